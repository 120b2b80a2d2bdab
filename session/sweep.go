package session

import (
	"context"
	"errors"
	"time"
)

const (
	sweepInterval = 200 * time.Millisecond
	sweepBatch    = 1024
	// busyRecheck is when the sweep looks again at a session that only a
	// request in flight keeps alive.
	busyRecheck = 500 * time.Millisecond
)

// Sweep destroys the sessions that are over. Its cost follows the number that
// are due, not the number held. [Manager.Run] calls it five times a second.
func (m *Manager) Sweep(ctx context.Context) error {
	start := time.Now()
	defer func() { m.counters.swept(time.Since(start)) }()
	m.counters.beginSweep()

	var unreadable error
	for {
		ids, err := m.claimDue(ctx)
		if err == nil {
			err = inBulk(ids, func(id ID) error { return m.expire(ctx, id) })
		}
		if errors.Is(err, ErrUnreadable) {
			unreadable = err
		} else if err != nil {
			return err
		}
		if len(ids) < sweepBatch {
			return unreadable
		}
	}
}

func (m *Manager) claimDue(ctx context.Context) ([]ID, error) {
	ctx, cancel := m.bound(ctx)
	defer cancel()
	ids, err := m.store.ClaimDue(ctx, m.store.Now(), sweepBatch)
	if err != nil {
		return nil, storeError("find due sessions", err)
	}
	return ids, nil
}

// expire destroys a due session, or files it again if it was used meanwhile.
func (m *Manager) expire(ctx context.Context, id ID) error {
	_, err := m.transact(ctx, id, func(tx *txn) error {
		d := tx.draft
		if d == nil {
			return nil
		}
		deadline, _ := d.deadline(d.Access)
		if tx.over != "" {
			m.counters.lagged(d.now.Sub(deadline))
			d.end(tx.over)
			return nil
		}
		if deadline != 0 && deadline <= d.now {
			deadline = d.now.Add(busyRecheck)
		}
		d.refile(deadline)
		return nil
	})
	return err
}
