package diskstore

import (
	"sync"

	"coatcheck/session"
)

const (
	// longLine is the sequence from which a session's head is worth remembering.
	longLine = 16
	maxHeads = 1 << 14
)

// heads remembers where the lines of busy sessions start. A scan from a line's
// very start would pass every delivered event that Pebble has not yet compacted
// away. Forgetting a head only costs that time.
type heads struct {
	mu    sync.Mutex
	first map[session.ID]uint64
}

// start returns a ref that is not after the session's first pending event.
func (h *heads) start(id session.ID) ref {
	h.mu.Lock()
	defer h.mu.Unlock()
	return refOf(id, h.first[id])
}

// advance notes that nothing of a session is pending before r.
func (h *heads) advance(r ref) {
	if r.sequence() < longLine {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.first == nil || len(h.first) >= maxHeads {
		h.first = map[session.ID]uint64{}
	}
	h.first[r.id()] = r.sequence()
}

// retreat notes that r is pending, as an old event is after a replay.
func (h *heads) retreat(r ref) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if r.sequence() < h.first[r.id()] {
		delete(h.first, r.id())
	}
}
