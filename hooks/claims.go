package hooks

import (
	"context"
	"errors"
	"fmt"
	"time"

	"coatcheck/session"
)

const (
	// maxPrefetch bounds the claims that wait for a worker.
	maxPrefetch = 256
	// renewAfter is the age at which a lease is extended.
	renewAfter = session.Lease / 4
	// storeTimeout bounds a round of calls to the store.
	storeTimeout = session.Lease / 2
)

// claim is an event that this process holds the lease on.
type claim struct {
	session.Delivery
	// leased is no later than the start of the lease.
	leased time.Time
}

// lapsed reports whether another process may have the event by now.
func (cl *claim) lapsed(now time.Time) bool { return now.Sub(cl.leased) >= session.Lease }

// trade is one round with the store. Its calls never overlap, so a session that
// Claim returns is not one whose settlement is under way. Nothing new is claimed
// while the store fails.
func (c *courier) trade(ctx, requestCtx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	settled, err := c.settle(ctx)
	if err = errors.Join(err, c.renew(ctx)); err != nil {
		return err
	}

	var deliveries []session.Delivery
	start := time.Now()
	if room := c.room(start, settled); room > 0 {
		if deliveries, err = c.queue.Claim(ctx, room); err != nil {
			err = fmt.Errorf("claim events: %w", err)
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, d := range deliveries {
		c.accept(&claim{Delivery: d, leased: start})
	}
	c.dispatch(requestCtx)
	c.lowStock = len(c.waiting) / 4
	return err
}

// settle returns the number of claims that it ended. If it fails, they stay for
// the next round.
func (c *courier) settle(ctx context.Context) (int, error) {
	c.mu.Lock()
	batch := c.finished // workers only append
	c.mu.Unlock()
	if len(batch) == 0 {
		return 0, nil
	}
	if err := c.queue.Settle(ctx, batch); err != nil {
		return 0, fmt.Errorf("settle events: %w", err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.finished = c.finished[len(batch):]
	for _, s := range batch {
		delete(c.held, s.ID)
	}
	return len(batch), nil
}

// renew extends the leases that are getting old. One that has lapsed stays so,
// as Extend does not say whether it was still ours.
func (c *courier) renew(ctx context.Context) error {
	var ids []session.ID
	start := time.Now()
	c.mu.Lock()
	for id, cl := range c.held {
		if start.Sub(cl.leased) >= renewAfter && !cl.lapsed(start) {
			ids = append(ids, id)
		}
	}
	c.mu.Unlock()
	if len(ids) == 0 {
		return nil
	}
	if err := c.queue.Extend(ctx, ids); err != nil {
		return fmt.Errorf("extend leases: %w", err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, id := range ids {
		if cl := c.held[id]; cl != nil {
			cl.leased = start
		}
	}
	return nil
}

// room is how many events to claim. The prefetch follows the pace, which is the
// number settled in this round: a fast receiver's workers stay busy through the
// next synced write, and a slow one's backlog is left to other processes.
func (c *courier) room(now time.Time, pace int) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.open(now):
		return c.target.Concurrency + min(4*pace, maxPrefetch) - c.inFlight - len(c.waiting)
	case c.probeDue(now):
		return maxPrefetch - len(c.waiting)
	}
	return 0
}

// accept takes in a new claim. The caller holds c.mu.
func (c *courier) accept(cl *claim) {
	if old := c.held[cl.Event.ID]; old != nil {
		// The lease had lapsed, and the session is ours again. It must not be
		// sent twice at once, and the old claim's settlement ends the new one.
		if old.Event.Sequence == cl.Event.Sequence {
			old.leased = cl.leased
		}
		return
	}
	c.held[cl.Event.ID] = cl
	if cl.Err != nil && c.target != nil {
		// A process with other keys may read it. The receiver is not to blame.
		c.fail(cl, c.target, outcome{err: fmt.Errorf("read the event: %w", cl.Err)})
		return
	}
	c.waiting = append(c.waiting, cl)
}

// finish has a claim settled in the next round. The caller holds c.mu.
func (c *courier) finish(cl *claim, verdict session.Verdict, retryAt session.Time) {
	c.finished = append(c.finished, session.Settlement{
		ID: cl.Event.ID, Sequence: cl.Event.Sequence, Verdict: verdict, At: retryAt, Attempts: cl.Attempts,
	})
	c.wake.raise()
}

// release gives back a claim that was not tried, to near its old place in line.
// The caller holds c.mu.
func (c *courier) release(cl *claim) { c.finish(cl, session.VerdictRetry, cl.QueuedAt) }
