package diskstore

import (
	"context"
	"fmt"
	"sync"

	"coatcheck/session"
)

const (
	maxCacheShards = 64
	// minShardSize keeps a small cache in few shards, which fill evenly.
	minShardSize = 256
)

// cache holds the sessions in use, and makes room by second chance: a hit
// only marks its slot, which is cheaper than moving it. The cache is also the
// lock on each record: Pebble is read or written for a session only by the
// holder of its slot, so the cache never shows what is not yet durable.
type cache struct{ shards []cacheShard }

type cacheShard struct {
	mu    sync.Mutex
	slots map[slotKey]*slot
	// ring links the resident slots; ring.next is the newest.
	ring               slot
	resident, capacity int
	swapIns, swapOuts  uint64
}

type slotKey struct {
	store *store
	id    session.ID
}

// slot exists while it is resident or held. The shard's mutex guards it.
type slot struct {
	key slotKey
	// record is nil until it is loaded, and if there is none.
	record     *session.Record
	used       session.Time
	prev, next *slot
	held, hit  bool
	// released is made by the first who has to wait.
	released chan struct{}
}

func newCache(capacity int) *cache {
	n := maxCacheShards
	if capacity > 0 {
		n = min(max(capacity/minShardSize, 1), maxCacheShards)
	}
	c := &cache{shards: make([]cacheShard, n)}
	for i := range c.shards {
		s := &c.shards[i]
		s.slots, s.capacity = map[slotKey]*slot{}, (capacity+i)/n
		s.ring.prev, s.ring.next = &s.ring, &s.ring
	}
	return c
}

func (c *cache) shard(id session.ID) *cacheShard {
	return &c.shards[(int(id[idSize-2])<<8|int(id[idSize-1]))%len(c.shards)]
}

// lookup returns a record that is in memory, or nil. use counts it as in use.
func (c *cache) lookup(key slotKey, use bool) *session.Record {
	s := c.shard(key.id)
	s.mu.Lock()
	defer s.mu.Unlock()
	found := s.slots[key]
	if found == nil || found.record == nil {
		return nil
	}
	if use {
		s.use(found)
	}
	return found.record
}

// hold locks a session's slot, and returns its record if that is in memory.
func (c *cache) hold(ctx context.Context, key slotKey) (*slot, *session.Record, error) {
	s := c.shard(key.id)
	for {
		s.mu.Lock()
		found := s.slots[key]
		if found == nil {
			found = &slot{key: key}
			s.slots[key] = found
		}
		if !found.held {
			found.held = true
			record := found.record
			s.mu.Unlock()
			return found, record, nil
		}
		if found.released == nil {
			found.released = make(chan struct{})
		}
		released := found.released
		s.mu.Unlock()
		select {
		case <-released:
		case <-key.store.db.engine.failed:
			return nil, nil, key.store.db.engine.err()
		case <-ctx.Done():
			return nil, nil, fmt.Errorf("wait for the disk: %w", ctx.Err())
		}
	}
}

// loaded lets readers see a held slot's record while its holder writes.
func (c *cache) loaded(held *slot, record *session.Record, use bool) {
	s := c.shard(held.key.id)
	s.mu.Lock()
	defer s.mu.Unlock()
	held.record = record
	if use && record != nil {
		s.swapIns++
		s.use(held)
	}
}

// release unlocks a slot, whose durable record is now the given one, or nil.
// The record stays in memory if it was resident, or if use is set.
func (c *cache) release(held *slot, record *session.Record, use bool) {
	s := c.shard(held.key.id)
	s.mu.Lock()
	defer s.mu.Unlock()
	held.record = record
	if record == nil {
		s.unlink(held)
	} else if use {
		s.use(held)
	}
	if held.released != nil {
		close(held.released)
	}
	held.held, held.released = false, nil
	if held.next == nil {
		delete(s.slots, held.key)
	}
}

// swapOut drops the sessions that were last used before the given time.
func (c *cache) swapOut(before session.Time) {
	for i := range c.shards {
		s := &c.shards[i]
		s.mu.Lock()
		for at := s.ring.next; at != &s.ring; {
			idle := at
			if at = at.next; idle.used < before {
				s.drop(idle)
			}
		}
		s.mu.Unlock()
	}
}

func (c *cache) stats() (stats Stats) {
	for i := range c.shards {
		s := &c.shards[i]
		s.mu.Lock()
		stats.Resident += s.resident
		stats.SwapIns += s.swapIns
		stats.SwapOuts += s.swapOuts
		s.mu.Unlock()
	}
	return stats
}

// use notes that a slot is wanted, and makes it resident.
func (s *cacheShard) use(used *slot) {
	if used.used, used.hit = now(), used.next != nil; used.hit {
		return
	}
	for s.capacity > 0 && s.resident >= s.capacity {
		if oldest := s.ring.prev; oldest.hit {
			oldest.hit = false
			s.unlink(oldest)
			s.link(oldest)
		} else {
			s.drop(oldest)
		}
	}
	s.link(used)
}

func (s *cacheShard) link(in *slot) {
	in.prev, in.next = &s.ring, s.ring.next
	in.prev.next, in.next.prev = in, in
	s.resident++
}

func (s *cacheShard) drop(out *slot) {
	s.unlink(out)
	s.swapOuts++
	if !out.held {
		delete(s.slots, out.key)
	}
}

func (s *cacheShard) unlink(out *slot) {
	if out.next != nil {
		out.prev.next, out.next.prev = out.next, out.prev
		out.prev, out.next = nil, nil
		s.resident--
	}
}
