package redisstore

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"coatcheck/session"
)

// clock is Redis's time, carried forward on this machine's monotonic clock.
// The machine's own idea of the date plays no part.
type clock struct {
	// atStart is Redis's time at [started], in microseconds.
	atStart atomic.Int64
}

var started = time.Now()

func (c *clock) now() session.Time {
	return session.Time((c.atStart.Load() + time.Since(started).Microseconds()) / 1000)
}

// adjust takes a reading that Redis made between two moments. It moves the
// clock only as far as the reading proves it wrong, so a slow reply does no harm.
func (c *clock) adjust(reading int64, sent, received time.Duration) {
	earliest, latest := reading-received.Microseconds(), reading-sent.Microseconds()
	c.atStart.Store(min(max(c.atStart.Load(), earliest), latest))
}

// beat reads the clock, and notes in Redis that this node's key and apps are in use.
func (db *DB) beat(ctx context.Context) error {
	c := call{keys: []string{db.metaKey()}, args: []string{format, keyField + db.codec.Writer().String()}}
	db.mu.Lock()
	for name := range db.apps {
		c.args = append(c.args, appField+name)
	}
	db.mu.Unlock()

	sent := time.Since(started)
	reply, err := db.run(ctx, beatScript, c)
	if err != nil {
		return fmt.Errorf("read Redis's clock: %w", err)
	}
	reading, err := reply.AsIntSlice()
	if err != nil || len(reading) != 2 {
		return fmt.Errorf("read Redis's clock: %w", errBadReply)
	}
	db.clock.adjust(reading[0]*1e6+reading[1], sent, time.Since(started))
	return nil
}
