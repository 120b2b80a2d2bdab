package session

import (
	"context"
	"errors"
	"time"
)

const (
	// evictableAfter is how long a client has to come back before its session
	// may make way for another.
	evictableAfter = time.Minute
	// nearEviction is the age from which other nodes must know at once that a
	// session is in use. It allows for the wait for a heartbeat, and a slow flush.
	nearEviction = evictableAfter - maxRenewal - nearDeadline
	// victimBatch is how many candidates are fetched at once, and victimRetry
	// how long "there are none" is believed. Both keep a flood off the store.
	victimBatch = 256
	victimRetry = 100 * time.Millisecond
)

// victims is a line of candidates for eviction, which concurrent requests share
// so that each takes a different one.
type victims struct {
	// turn guards the rest.
	turn    lock
	ids     []ID
	noneYet Time
}

// makeRoom reserves a place under MaxActive, evicting if it must.
func (m *Manager) makeRoom(ctx context.Context) error {
	limit := m.options.Load().MaxActive
	if limit > 0 {
		if err := m.recount(ctx); err != nil {
			return err
		}
	}
	for range 2 * victimBatch {
		if m.census.reserve(limit) {
			return nil
		}
		id, ok, err := m.nextVictim(ctx)
		if err != nil {
			return err
		}
		if !ok {
			break
		}
		if evicted, err := m.evict(ctx, id); evicted || err != nil {
			return err
		}
	}
	m.counters.reject()
	return ErrFull
}

func (m *Manager) nextVictim(ctx context.Context) (id ID, ok bool, err error) {
	line := &m.victims
	if err := line.turn.acquire(ctx); err != nil {
		return ID{}, false, storeError("find a session to evict", err)
	}
	defer line.turn.release()
	if now := m.store.Now(); len(line.ids) == 0 && now >= line.noneYet {
		if line.ids, err = m.store.Evictable(ctx, now.Add(-evictableAfter), victimBatch); err != nil {
			return ID{}, false, storeError("find a session to evict", err)
		}
		if len(line.ids) == 0 {
			line.noneYet = now.Add(victimRetry)
		}
	}
	if len(line.ids) == 0 {
		return ID{}, false, nil
	}
	id, line.ids = line.ids[0], line.ids[1:]
	return id, true, nil
}

// evict ends a candidate that still qualifies, and reserves its place.
func (m *Manager) evict(ctx context.Context, id ID) (bool, error) {
	var evicted bool
	_, err := m.transactThen(ctx, m.store.Update, id, func(tx *txn) error {
		switch d := tx.draft; {
		case d == nil:
		case tx.over != "":
			d.end(tx.over)
		case d.Evictable() && !tx.busy && d.Access.BusyUntil <= d.now:
			d.end(ReasonEvicted)
		default:
			// It has come back, or has kept its first request open for a minute.
			d.Access.Returned, d.changed = true, true
		}
		evicted = tx.draft != nil && tx.draft.ended != ""
		tx.keepsPlace = evicted
		return nil
	}, func(applied, awaited bool) {
		if applied && !awaited && evicted {
			m.census.cancel()
		}
	})
	if errors.Is(err, ErrUnreadable) {
		return false, nil
	}
	return err == nil && evicted, err
}
