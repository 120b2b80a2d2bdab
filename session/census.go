package session

import (
	"context"
	"sync"
	"time"
)

// recountInterval is how stale the number of sessions may be when one is made.
const recountInterval = 500 * time.Millisecond

// census counts sessions, so that MaxActive costs no look-up. It is exact on a
// store of this process's own. On a shared one it lags the other nodes by up to
// recountInterval.
type census struct {
	// counting admits one recount at a time.
	counting chan struct{}

	mu sync.Mutex
	// held sessions are in the store; reserved ones are on their way there.
	held, reserved, peak int
	counted              Time
	// entered and left count transactions, to tell when none is under way.
	entered, left uint64
}

func (c *census) locked(fn func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	fn()
}

func (c *census) enter()  { c.locked(func() { c.entered++ }) }
func (c *census) leave()  { c.locked(func() { c.left++ }) }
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
		c.peak = max(c.peak, c.held)
	})
}

// depart frees a place, or turns it into a reservation.
func (c *census) depart(keep bool) {
	c.locked(func() {
		c.held--
		if keep {
			c.reserved++
		}
	})
}

func (c *census) fresh(now Time) (ok bool) {
	c.locked(func() { ok = c.counted != 0 && now.Sub(c.counted).Abs() < recountInterval })
	return ok
}

// recount takes the number from the store if it is stale. On a store of this
// process's own that only mends the effect of writes that timed out, and waits
// for a moment with no transaction that could be counted twice.
func (m *Manager) recount(ctx context.Context) error {
	c := &m.census
	if c.fresh(m.store.Now()) {
		return nil
	}
	select {
	case c.counting <- struct{}{}:
		defer func() { <-c.counting }()
	case <-ctx.Done():
		return storeError("count sessions", ctx.Err())
	}
	now := m.store.Now()
	if c.fresh(now) {
		return nil
	}
	var left uint64
	c.locked(func() { left = c.left })
	n, err := m.store.Count(ctx)
	if err != nil {
		return storeError("count sessions", err)
	}
	c.locked(func() {
		c.counted = now
		if m.shared || c.entered == left {
			c.held, c.peak = n, max(c.peak, n)
		}
	})
	return nil
}
