package session

import (
	"errors"
	"fmt"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// bulkWriters is how many transactions of a sweep or a mass revocation are
// under way at once, so that many share each sync.
const bulkWriters = 256

// inBulk runs fn for every id. A failure of the store is returned in preference
// to an unreadable record.
func inBulk(ids []ID, fn func(ID) error) error {
	var group errgroup.Group
	var next atomic.Int64
	var unreadable atomic.Pointer[error]
	for range min(bulkWriters, len(ids)) {
		group.Go(func() error {
			for i := next.Add(1) - 1; i < int64(len(ids)); i = next.Add(1) - 1 {
				if err := fn(ids[i]); errors.Is(err, ErrUnreadable) {
					unreadable.Store(new(fmt.Errorf("session %s: %w", ids[i], err)))
				} else if err != nil {
					return err
				}
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil || unreadable.Load() == nil {
		return err
	}
	return *unreadable.Load()
}
