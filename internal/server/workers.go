package server

import (
	"context"
	"sync"
)

// workers are goroutines that are stopped together.
type workers struct {
	ctx    context.Context
	cancel context.CancelFunc
	wg     sync.WaitGroup
	fail   func(error)
}

func newWorkers(fail func(error)) *workers {
	w := &workers{fail: fail}
	w.ctx, w.cancel = context.WithCancel(context.Background())
	return w
}

func (w *workers) start(run func(context.Context) error) {
	w.wg.Go(func() {
		if err := run(w.ctx); err != nil {
			w.fail(err)
		}
	})
}

func (w *workers) stop() {
	w.cancel()
	w.wg.Wait()
}
