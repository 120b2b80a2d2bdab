package hooks

import (
	"sync"
	"time"

	"github.com/rs/zerolog"
)

// logInterval is the least time between two lines about one recurring fault.
const logInterval = 10 * time.Second

// throttle keeps one recurring fault from flooding the log.
type throttle struct {
	mu         sync.Mutex
	next       time.Time
	suppressed int
}

// pass returns e, or else nil, which zerolog takes for a disabled line.
func (t *throttle) pass(e *zerolog.Event) *zerolog.Event {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	if now.Before(t.next) {
		t.suppressed++
		return nil
	}
	if t.suppressed > 0 {
		e.Int("suppressed", t.suppressed)
	}
	t.next, t.suppressed = now.Add(logInterval), 0
	return e
}
