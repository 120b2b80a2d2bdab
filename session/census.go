package session

import (
	"context"
	"sync"
	"time"
)

// recountInterval is how stale a shared store's number of sessions may be when one is made.
const recountInterval = 500 * time.Millisecond

// driftInterval is how long this node's own changes to that number go unchecked.
const driftInterval = time.Second

// census counts sessions, so that MaxActive costs no look-up. It is exact on a
// store of this process's own. On a shared one it lags the other nodes by up to
// recountInterval when MaxActive is checked, and else by driftInterval while this
// node makes or ends sessions.
type census struct {
	// counting admits one recount at a time.
	counting lock

	mu sync.Mutex
	// held sessions are in the store; reserved ones are on their way there.
	held, reserved, peak int
	counted              Time
	// moved is set when this node changes held.
	moved bool
}

func (c *census) locked(fn func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	fn()
}

func (c *census) cancel() { c.locked(func() { c.reserved-- }) }

// reserve takes a place if there is one. It is settled by arrive or cancel.
func (c *census) reserve(limit int) (ok bool) {
	c.locked(func() {
		if ok = limit <= 0 || c.held+c.reserved < limit; ok {
			c.reserved++
		}
	})
	return ok
}

func (c *census) arrive() {
	c.locked(func() {
		c.reserved--
		c.held++
		c.moved = true
		c.peak = max(c.peak, c.held)
	})
}

// depart frees a place, or turns it into a reservation.
func (c *census) depart(keep bool) {
	c.locked(func() {
		c.held--
		c.moved = true
		if keep {
			c.reserved++
		}
	})
}

func (c *census) fresh(now Time, shared bool) (ok bool) {
	c.locked(func() { ok = c.counted != 0 && (!shared || now.Sub(c.counted).Abs() < recountInterval) })
	return ok
}

// recount takes the number from the store: once if the store is this process's
// own, and whenever it is stale if it is shared.
func (m *Manager) recount(ctx context.Context) error {
	c := &m.census
	if c.fresh(m.store.Now(), m.shared) {
		return nil
	}
	if err := c.counting.acquire(ctx); err != nil {
		return storeError("count sessions", err)
	}
	defer c.counting.release()
	now := m.store.Now()
	if c.fresh(now, m.shared) {
		return nil
	}
	n, err := m.store.Count(ctx)
	if err != nil {
		return storeError("count sessions", err)
	}
	c.locked(func() { c.counted, c.held, c.peak = now, n, max(c.peak, n) })
	return nil
}

// correctDrift recounts a shared store if this node has made or ended sessions.
// Other nodes end what this one makes, and without MaxActive nothing else would
// take those off its count.
func (m *Manager) correctDrift(ctx context.Context) error {
	c, moved := &m.census, false
	if c.locked(func() { moved, c.moved = c.moved, false }); !moved {
		return nil
	}
	ctx, cancel := m.bound(ctx)
	defer cancel()
	return m.recount(ctx)
}
