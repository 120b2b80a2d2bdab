package diskstore

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"

	"coatcheck/session"
	"coatcheck/session/internal/codec"
)

// resealBatch is how many values are rewritten at once.
const resealBatch = 128

// sealedKinds are the tables whose values went through the codec. Events move
// between the last two, so a pass counts only if it finds nothing to do.
var sealedKinds = []byte{kindRecord, kindEvent, kindDead}

// sealedPart returns the part of a value that went through the codec.
func sealedPart(key, value []byte) []byte {
	if key[0] == kindEvent {
		return value[min(scheduleSize, len(value)):]
	}
	return value
}

// reseal brings every value under the first key, so that the others can go.
func (db *DB) reseal(ctx context.Context) error {
	if !db.staleKeys {
		return nil
	}
	for found := true; found; {
		found = false
		for _, kind := range sealedKinds {
			n, err := db.resealTable(ctx, key(kind))
			if err != nil {
				return err
			}
			found = found || n > 0
		}
	}
	// Compacting drops the older copies, which may be in plain text.
	if err := db.engine.Compact(ctx, []byte{0}, []byte{0xff}, false); err != nil {
		return err
	}
	writer := db.codec.Writer()
	if err := db.setMeta(keysKey, writer[:]); err != nil {
		return err
	}
	db.opts.Logger.Info().Msg("all stored data is now under the first key; the others can be removed")
	return nil
}

func (db *DB) resealTable(ctx context.Context, table prefix) (total int, err error) {
	for from := []byte(table); from != nil; {
		var stale [][]byte
		start := from
		from = nil
		err := db.scan(start, table.end(), func(key, value []byte) bool {
			if len(stale) == resealBatch || ctx.Err() != nil {
				from = bytes.Clone(key)
			} else if codec.KeyOf(sealedPart(key, value)) != db.codec.Writer() {
				stale = append(stale, bytes.Clone(key))
			}
			return from == nil
		})
		failures := make([]error, len(stale))
		var workers sync.WaitGroup
		for i, key := range stale {
			workers.Go(func() { failures[i] = db.resealValue(ctx, key) })
		}
		workers.Wait()
		if err := errors.Join(err, ctx.Err(), errors.Join(failures...)); err != nil {
			return 0, err
		}
		total += len(stale)
	}
	return total, nil
}

func (db *DB) resealValue(ctx context.Context, key []byte) error {
	app, rest := cutName(key[1:])
	s := db.app(app)
	if key[0] == kindRecord {
		return s.Update(ctx, lastID(key), func(r *session.Record) (*session.Write, error) {
			return &session.Write{Record: r}, nil
		})
	}
	name, _ := cutName(rest)
	q := s.queue(name)
	q.mu.Lock()
	defer q.mu.Unlock()
	var resealed []byte
	err := db.read(key, func(value []byte) error {
		sealed := sealedPart(key, value)
		next, err := db.codec.Reseal(app, lastRef(key).id(), sealed)
		resealed = slices.Concat(value[:len(value)-len(sealed)], next)
		return err
	})
	if err != nil || resealed == nil {
		return err
	}
	return q.write(func(g *group) { g.set(key, resealed) })
}
