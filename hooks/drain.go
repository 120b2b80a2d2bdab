package hooks

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const drainInterval = 20 * time.Millisecond

// Drain waits, while [Dispatcher.Run] runs, until no event is pending. It gives
// up on a hook that is paused, or is down and fails one more probe, and on all
// when ctx ends. Its error says what is left.
func (d *Dispatcher) Drain(ctx context.Context) error {
	couriers := d.hooks()
	failures := make([]uint64, len(couriers))
	for i, c := range couriers {
		failures[i] = c.probeNow()
	}
	var left error
	for i, c := range couriers {
		left = errors.Join(left, c.drain(ctx, failures[i]))
	}
	return left
}

// probeNow returns the number of failed attempts so far.
func (c *courier) probeNow() uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.health.nextProbe = time.Time{}
	c.wake.raise()
	return c.figures.Failures
}

func (c *courier) drain(ctx context.Context, earlierFailures uint64) error {
	for {
		s, err := c.status(ctx)
		switch {
		case err == nil && s.Pending == 0:
			return nil
		case s.State == Paused || s.State == Removed || s.State == Down && s.Failures > earlierFailures:
			return fmt.Errorf("hook %q is %s, with %d events pending", c.name, s.State, s.Pending)
		case !sleep(ctx, drainInterval):
			return errors.Join(err, fmt.Errorf("hook %q has %d events pending: %w", c.name, s.Pending, ctx.Err()))
		}
	}
}
