package redisstore

import (
	"context"
	"fmt"
	"strings"
	"time"

	"coatcheck/session/internal/codec"
)

// format is the version of the keys' layout.
const format = "1"

// The fields of the meta hash. Those of keys and apps hold the second at which
// a node last used them.
const (
	formatField = "format"
	keyField    = "key:"
	appField    = "app:"
)

// meta is what the nodes have told each other.
type meta struct {
	format string
	// keys holds each key that values may be under, with its stamp.
	keys map[codec.KeyID]string
	apps []string
}

func (db *DB) readMeta(ctx context.Context) (meta, error) {
	fields, err := db.do(ctx, db.client.B().Hgetall().Key(db.metaKey()).Build()).AsStrMap()
	if err != nil {
		return meta{}, fmt.Errorf("read %s: %w", db.metaKey(), err)
	}
	m := meta{format: fields[formatField], keys: map[codec.KeyID]string{}}
	for field, stamp := range fields {
		if id, ok := strings.CutPrefix(field, keyField); ok {
			m.keys[codec.ParseKeyID(id)] = stamp
		} else if app, ok := strings.CutPrefix(field, appField); ok {
			m.apps = append(m.apps, app)
		}
	}
	return m, nil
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

// checkFormat refuses a newer format, and the lack of a key that some value
// needs. It reads the values only if a key that is still listed is missing.
func (db *DB) checkFormat(ctx context.Context) error {
	m, err := db.readMeta(ctx)
	if err != nil {
		return err
	}
	if m.format != "" && m.format != format {
		return fmt.Errorf("the data has format %.16q and this version reads format %s; use a newer coatcheck", m.format, format)
	}
	for id, stamp := range m.keys {
		if db.codec.Reads(id) {
			continue
		}
		if err := db.walk(ctx, m.apps, func(v sealed) error { return db.codec.Require(codec.KeyOf(v.value)) }); err != nil {
			return err
		}
		if err := db.unlistKey(ctx, id, stamp); err != nil {
			return err
		}
	}
	return nil
}
