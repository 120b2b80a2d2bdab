package session

import "context"

// lock is a mutex that a waiter can give up on. Make one with newLock.
type lock chan struct{}

func newLock() lock { return make(lock, 1) }

// acquire takes the lock, or returns ctx's error.
func (l lock) acquire(ctx context.Context) error {
	select {
	case l <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (l lock) release() { <-l }
