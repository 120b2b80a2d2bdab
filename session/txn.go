package session

import (
	"context"
	"errors"
	"fmt"
)

// txn is one atomic step on a session. Every write of a [Manager] is one.
type txn struct {
	// draft is the session as it stands, or nil if the store has none.
	draft *draft
	// over is why that session's time is up, or "" if it lives.
	over Reason
	// busy is set if it has a request in flight on this node.
	busy bool
	// successor is a session to create in the same step.
	successor *draft
	// inserted is set if draft is new, and keepsPlace if the one who ends it
	// takes over its place under MaxActive.
	inserted, keepsPlace bool
}

func (tx *txn) live() bool { return tx.draft != nil && tx.over == "" }

func (tx *txn) write() *Write {
	if tx.draft == nil || !tx.draft.changed {
		return nil
	}
	w := &Write{Record: tx.draft.seal(), Events: tx.draft.enqueue(nil)}
	if tx.successor != nil {
		w.Successor, w.Events = tx.successor.seal(), tx.successor.enqueue(w.Events)
	}
	return w
}

// transact runs fn on the latest state of a session and commits what it did.
// fn may run again, on a new txn; the one that was committed is returned.
func (m *Manager) transact(ctx context.Context, id ID, fn func(*txn) error) (*txn, error) {
	opts := m.options.Load()
	ctx, cancel := context.WithTimeout(ctx, opts.StoreTimeout)
	defer cancel()

	p := m.present.pin(id)
	defer p.unpin()
	if err := p.takeTurn(ctx); err != nil {
		return nil, err
	}
	defer p.endTurn()
	m.census.enter()
	defer m.census.leave()

	var tx *txn
	err := m.store.Update(ctx, id, func(r *Record) (*Write, error) {
		tx = &txn{}
		if r != nil {
			seen := p.look(r, opts)
			tx.draft = &draft{Record: *r, transient: seen.transient, opts: opts, now: seen.now}
			tx.draft.Access, tx.over, tx.busy = seen.access, seen.over, seen.busy
		}
		if err := fn(tx); err != nil {
			return nil, err
		}
		return tx.write(), nil
	})
	if err != nil {
		return nil, storeError("commit", err)
	}
	m.committed(p, tx)
	return tx, nil
}

// committed brings this node's own state in line with a transaction.
func (m *Manager) committed(p *presence, tx *txn) {
	d := tx.draft
	switch {
	case d == nil:
		p.observe(nil)
	case d.ended == "":
		p.setTransient(d.transient)
		p.observe(&d.Record)
		if tx.inserted {
			m.census.arrive()
		}
	default:
		p.setTransient("")
		p.observe(nil)
		m.counters.destroyed(d.ended, d.now, d.now.Sub(d.Created))
		m.census.depart(tx.keepsPlace)
		if next := tx.successor; next != nil {
			m.present.shardOf(next.ID).setTransient(next.ID, next.transient)
			m.census.arrive()
			m.counters.created(next.now)
		}
	}
}

// insert stores a new session, whose place under MaxActive has been reserved.
func (m *Manager) insert(ctx context.Context, d *draft) error {
	_, err := m.transact(ctx, d.ID, func(tx *txn) error {
		if tx.draft != nil {
			return ErrExists
		}
		tx.draft, tx.inserted = d, true
		return nil
	})
	if err != nil {
		m.census.cancel()
	}
	return err
}

// modify runs fn on a live session, or returns [ErrNotFound].
func (m *Manager) modify(ctx context.Context, id ID, fn func(*draft) error) (*draft, error) {
	tx, err := m.transact(ctx, id, func(tx *txn) error {
		if !tx.live() {
			return ErrNotFound
		}
		return fn(tx.draft)
	})
	if err != nil {
		return nil, err
	}
	return tx.draft, nil
}

// storeError names the step at which the store failed. Errors that are a
// verdict of the Manager's pass as they are.
func storeError(step string, err error) error {
	if errors.Is(err, ErrNotFound) || errors.Is(err, ErrExists) || errors.Is(err, ErrInvalidChange) {
		return err
	}
	return fmt.Errorf("%s: %w", step, err)
}
