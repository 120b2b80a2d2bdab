package session

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

// presenceTable is what this node knows of sessions beyond their records:
// requests in flight, access times not yet flushed, open streams and transient
// attributes. It is sharded, so that reading a session takes no global lock.
type presenceTable struct {
	shards [64]presenceShard
}

type presenceShard struct {
	mu        sync.Mutex
	store     Store
	entries   map[ID]*presence
	transient map[ID]Attributes
}

// presence is one session's entry. It lasts while it is pinned or dirty.
//
// Whoever judges a record pins it before reading it. Every access is then
// either in the record or still here, and cannot be missed between the two.
type presence struct {
	id    ID
	shard *presenceShard
	// ends counts the times that the session was seen to have ended. It is no flag,
	// as an import can bring the session back while the entry lasts.
	ends atomic.Uint32

	// The shard's mutex guards the rest.
	pins, visits, inFlight int
	access                 Access
	dirty                  bool
	// renewAt is when a request in flight must next be reported to the store.
	renewAt Time
	// created, timeout and userGeneration are the latest that was observed.
	created        Time
	timeout        time.Duration
	userGeneration uint64
	streams        map[*Visit]stream
	turn           lock
}

func (t *presenceTable) init(store Store) {
	for i := range t.shards {
		s := &t.shards[i]
		s.store, s.entries, s.transient = store, map[ID]*presence{}, map[ID]Attributes{}
	}
}

// shardOf goes by the first byte, as a shared store may, so that a flush of a few
// shards involves few of the store's.
func (t *presenceTable) shardOf(id ID) *presenceShard {
	return &t.shards[int(id[0])*len(t.shards)/256]
}

func (t *presenceTable) pin(id ID) *presence {
	s := t.shardOf(id)
	s.mu.Lock()
	defer s.mu.Unlock()
	p := s.entries[id]
	if p == nil {
		p = &presence{id: id, shard: s}
		s.entries[id] = p
	}
	p.pins++
	return p
}

// eachPresence calls fn on every entry of the shards, under its shard's mutex.
func eachPresence(shards []presenceShard, fn func(*presence)) {
	for i := range shards {
		s := &shards[i]
		s.mu.Lock()
		for _, p := range s.entries {
			fn(p)
		}
		s.mu.Unlock()
	}
}

func (p *presence) unpin() {
	p.shard.mu.Lock()
	defer p.shard.mu.Unlock()
	p.unpinLocked()
}

func (p *presence) unpinLocked() {
	p.pins--
	if p.pins == 0 && !p.dirty {
		delete(p.shard.entries, p.id)
	}
}

// takeTurn queues this node's writers of one session, which keeps transient
// attributes in step with the record and spares a shared store their conflicts.
func (p *presence) takeTurn(ctx context.Context) error {
	p.shard.mu.Lock()
	if p.turn == nil {
		p.turn = newLock()
	}
	p.shard.mu.Unlock()
	if err := p.turn.acquire(ctx); err != nil {
		return fmt.Errorf("wait for the session's other writers: %w", err)
	}
	return nil
}

func (p *presence) endTurn() { p.turn.release() }

func (p *presence) setTransient(a Attributes) { p.shard.setTransient(p.id, a) }

func (s *presenceShard) setTransient(id ID, a Attributes) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if a == "" {
		delete(s.transient, id)
	} else {
		s.transient[id] = a
	}
}

// sighting is a record judged together with what this node knows.
type sighting struct {
	now       Time
	access    Access
	busy      bool
	over      Reason
	transient Attributes
}

func (p *presence) look(r *Record, opts *Options) sighting {
	p.shard.mu.Lock()
	defer p.shard.mu.Unlock()
	return p.lookLocked(r, opts)
}

// lookLocked reads the clock under the mutex: once anyone has found a session
// over, nobody can begin a request on it with an earlier time.
func (p *presence) lookLocked(r *Record, opts *Options) sighting {
	s := sighting{
		now:       p.shard.store.Now(),
		access:    r.Access.Merge(p.access),
		busy:      p.inFlight > 0,
		transient: p.shard.transient[p.id],
	}
	if s.busy {
		s.access = s.access.Merge(p.heartbeat(s.now, opts))
	}
	s.over = r.over(s.access, s.busy, s.now)
	return s
}
