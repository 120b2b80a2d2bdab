package redisstore

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"coatcheck/session"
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

// keyQuiet is how long no node must have written with a key before it is retired.
const keyQuiet = 5 * beatInterval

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

// unlistKey does nothing if a node has used the key since the stamp.
func (db *DB) unlistKey(ctx context.Context, id codec.KeyID, stamp string) error {
	_, err := db.swap(ctx, db.metaKey(), keyField+id.String(), stamp, "")
	return err
}

// retireKeys brings all values under the first key, once no node writes with
// another. One node does the work.
func (db *DB) retireKeys(ctx context.Context) error {
	m, err := db.readMeta(ctx)
	if err != nil {
		return nil // beat reports that Redis is down
	}
	if delete(m.keys, db.codec.Writer()); len(m.keys) == 0 || db.resealFailed.Load() {
		return nil
	}
	for _, stamp := range m.keys {
		if second, _ := strconv.ParseInt(stamp, 10, 64); db.clock.now().UTC().Sub(time.Unix(second, 0)) < keyQuiet {
			return nil
		}
	}
	unlock, err := db.Vault().TryLock(ctx, "{keys}")
	if unlock == nil {
		return err
	}
	defer func() { _ = unlock() }() // it lapses otherwise
	if err := db.reseal(ctx, m.apps); err != nil {
		return err
	}
	for id, stamp := range m.keys {
		if err := db.unlistKey(ctx, id, stamp); err != nil {
			return err
		}
	}
	db.opts.Logger.Info().Msg("all stored data is now under the first key; the others can be removed")
	return nil
}

// reseal makes passes until one finds nothing to do. It goes on past values that
// it cannot read, and then reports one.
func (db *DB) reseal(ctx context.Context, apps []string) error {
	for {
		var progress atomic.Bool
		var unreadable atomic.Pointer[error]
		err := db.walk(ctx, apps, func(v sealed) error {
			if codec.KeyOf(v.value) == db.codec.Writer() {
				return nil
			}
			err := v.reseal()
			if errors.Is(err, session.ErrUnreadable) {
				unreadable.Store(&err)
				return nil
			}
			progress.Store(true)
			return err
		})
		if err == nil && !progress.Load() && unreadable.Load() != nil {
			db.resealFailed.Store(true)
			return *unreadable.Load()
		}
		if err != nil || !progress.Load() {
			return err
		}
	}
}
