package session

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	// flushInterval is how long access times wait in memory.
	flushInterval = 500 * time.Millisecond
	// busyLease is how long other nodes believe in a request in flight. It
	// outlasts a flush, and is no longer than the shortest timeout.
	busyLease = time.Second
	// maxRenewal is the longest that a request in flight goes unreported.
	maxRenewal = 5 * time.Second
	// flushBatch bounds one write of access times.
	flushBatch = 1024
	// flushParts is how many parts of the table are flushed in turn. One large
	// flush would hold up requests on a single core for several milliseconds.
	flushParts = 8
)

// enter begins a request on r, unless it is over. The sighting is from just
// before. A passive request neither marks access nor counts as in flight.
func (p *presence) enter(r *Record, opts *Options, passive, returned bool) sighting {
	p.shard.mu.Lock()
	defer p.shard.mu.Unlock()
	seen := p.lookLocked(r, opts)
	if seen.over != "" {
		return seen
	}
	p.visits++
	p.timeout = r.Timeout
	p.mark(Access{Returned: returned && !seen.access.Returned})
	if !passive {
		p.inFlight++
		p.mark(Access{IdleSince: seen.now})
	}
	return seen
}

// leave ends a request that enter began, and unpins p.
func (p *presence) leave(v *Visit) {
	p.shard.mu.Lock()
	defer p.shard.mu.Unlock()
	p.visits--
	delete(p.streams, v)
	if !v.credentials.Passive {
		p.inFlight--
		now := p.shard.store.Now()
		p.mark(Access{Ended: now})
		if !v.opts.IdleFromStart {
			p.mark(Access{IdleSince: now})
		}
	}
	p.unpinLocked()
}

func (p *presence) mark(a Access) {
	if merged := p.access.Merge(a); merged != p.access {
		p.access, p.dirty = merged, true
	}
}

// heartbeat is what a request in flight at now means to those who see only the
// store: other nodes, and this one after a crash.
func (p *presence) heartbeat(now Time, opts *Options) Access {
	var a Access
	if !opts.IdleFromStart {
		a.IdleSince = now
	}
	if p.shard.store.Shared() {
		a.BusyUntil = now.Add(busyLease)
	}
	return a
}

// renewLocked marks a heartbeat if one is due, well ahead of the idle deadline.
func (p *presence) renewLocked(now Time, opts *Options) {
	if p.inFlight == 0 || now < p.renewAt {
		return
	}
	p.mark(p.heartbeat(now, opts))
	wait := maxRenewal
	if deadline := p.access.idleDeadline(p.timeout); deadline != 0 {
		wait = min(wait, deadline.Sub(now)/4)
	}
	p.renewAt = now.Add(wait)
}

// urgentTouch returns the access that other nodes must learn of at once.
func (p *presence) urgentTouch(opts *Options) Touch {
	p.shard.mu.Lock()
	defer p.shard.mu.Unlock()
	return Touch{ID: p.id, Access: p.access.Merge(p.heartbeat(p.shard.store.Now(), opts))}
}

// Flush writes the access times that wait in memory. [Manager.Run] does so
// twice a second, and before it returns.
func (m *Manager) Flush(ctx context.Context) error { return m.flush(ctx, m.present.shards[:]) }

func (m *Manager) flush(ctx context.Context, shards []presenceShard) error {
	opts, now := m.options.Load(), m.store.Now()
	var entries []*presence
	var touches []Touch
	eachPresence(shards, func(p *presence) {
		p.renewLocked(now, opts)
		if p.dirty {
			p.pins++
			entries, touches = append(entries, p), append(touches, Touch{ID: p.id, Access: p.access})
		}
	})
	// Batches go side by side, so that a part of the store that hangs holds up no other.
	var group errgroup.Group
	for start := 0; start < len(touches); start += flushBatch {
		end := min(start+flushBatch, len(touches))
		group.Go(func() error {
			err := m.touch(ctx, touches[start:end])
			for i := start; i < end; i++ {
				entries[i].flushed(touches[i].Access, err == nil)
			}
			return err
		})
	}
	return group.Wait()
}

// flushed unpins p after a flush of access.
func (p *presence) flushed(access Access, written bool) {
	p.shard.mu.Lock()
	defer p.shard.mu.Unlock()
	if written && p.access == access {
		p.dirty = false
	}
	p.unpinLocked()
}

func (m *Manager) touch(ctx context.Context, touches []Touch) error {
	ctx, cancel := m.bound(ctx)
	defer cancel()
	if err := m.store.Touch(ctx, touches); err != nil {
		return storeError("write access times", err)
	}
	return nil
}
