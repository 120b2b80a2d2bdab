package diskstore

import (
	"bytes"
	"context"

	"coatcheck/session"
)

// backlogBatch bounds one transaction on a queue's old events.
const backlogBatch = 1024

func (q *queue) Status(context.Context) (session.QueueStatus, error) {
	status := session.QueueStatus{Pending: int(q.pending.value.Load()), Dead: int(q.buried.value.Load())}
	err := q.age.peek(forever, func(at session.Time, _, _ []byte) bool {
		status.Oldest = at
		return false
	})
	return status, err
}

func (q *queue) Prune(ctx context.Context, limits session.QueueLimits) (pruned session.Pruned, err error) {
	start := now()
	bury := func(g *group, p *pending) { q.bury(g, p, start) }
	all := func() int { return backlogBatch }
	surplus := func(c *counter) func() int {
		return func() int { return min(backlogBatch, int(c.value.Load())-limits.Max) }
	}
	steps := []struct {
		wanted bool
		count  *int
		batch  func() (int, error)
	}{
		{limits.Max > 0, &pruned.Dropped, func() (int, error) { return q.takePending(forever, surplus(q.pending), q.remove) }},
		{limits.BuryBefore > 0, &pruned.Buried, func() (int, error) { return q.takePending(limits.BuryBefore-1, all, bury) }},
		{limits.PurgeBefore > 0, &pruned.Purged, func() (int, error) { return q.takeDead(limits.PurgeBefore-1, all, false) }},
		{limits.Max > 0, &pruned.Purged, func() (int, error) { return q.takeDead(forever, surplus(q.buried), false) }},
	}
	for _, step := range steps {
		if step.wanted && err == nil {
			err = q.inBatches(ctx, step.count, step.batch)
		}
	}
	return pruned, err
}

// Replay takes only as many letters as there were, so one that is buried again
// meanwhile cannot keep it going.
func (q *queue) Replay(ctx context.Context) (replayed int, err error) {
	total := int(q.buried.value.Load())
	left := func() int { return min(backlogBatch, total-replayed) }
	err = q.inBatches(ctx, &replayed, func() (int, error) { return q.takeDead(forever, left, true) })
	return replayed, err
}

// inBatches repeats batch while it is full, and lets deliveries in between.
func (q *queue) inBatches(ctx context.Context, count *int, batch func() (int, error)) error {
	for ctx.Err() == nil {
		q.mu.Lock()
		n, err := batch()
		q.mu.Unlock()
		if err != nil {
			return err
		}
		if *count += n; n < backlogBatch {
			return nil
		}
	}
	return ctx.Err()
}

// takePending disposes of the oldest pending events that were queued by until.
func (q *queue) takePending(until session.Time, limit func() int, dispose func(*group, *pending)) (int, error) {
	entries, err := oldest(q.age, until, limit())
	if err != nil || len(entries) == 0 {
		return 0, err
	}
	events := make([]*pending, 0, len(entries))
	for _, e := range entries {
		p, err := q.find(e.ref)
		if err != nil {
			return 0, err
		}
		if p != nil {
			events = append(events, p)
		}
	}
	// Events that Claim has passed over may now be first in line.
	defer q.ready.rewind()
	return len(events), q.write(func(g *group) {
		for _, p := range events {
			dispose(g, p)
		}
	})
}

// takeDead removes the oldest dead letters that were buried by until, and with
// revive queues them again.
func (q *queue) takeDead(until session.Time, limit func() int, revive bool) (int, error) {
	letters, err := oldest(q.dead, until, limit())
	if err != nil || len(letters) == 0 {
		return 0, err
	}
	start, revived := now(), map[ref]*pending{}
	for i := 0; revive && i < len(letters); i++ {
		// A session that was imported again may have used the sequence anew,
		// and the newer event stands.
		e := letters[i]
		if newer, err := q.find(e.ref); err != nil {
			return 0, err
		} else if newer == nil {
			revived[e.ref] = &pending{ref: e.ref, queued: start, readyAt: start, event: e.value}
		}
	}
	return len(letters), q.write(func(g *group) {
		for _, e := range letters {
			q.dead.remove(g, e.at, e.ref[:])
			g.add(q.buried, -1)
		}
		for _, p := range revived {
			q.insert(g, p)
		}
	})
}

// entry is a line of one of a queue's timelines.
type entry struct {
	at    session.Time
	ref   ref
	value []byte
}

func oldest(t *timeline, until session.Time, limit int) (entries []entry, err error) {
	if limit <= 0 {
		return nil, nil
	}
	err = t.peek(until, func(at session.Time, rest, value []byte) bool {
		entries = append(entries, entry{at, lastRef(rest), bytes.Clone(value)})
		return len(entries) < limit
	})
	return entries, err
}
