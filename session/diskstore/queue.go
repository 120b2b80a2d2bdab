package diskstore

import (
	"context"
	"sync"

	"coatcheck/session"
)

// queue keeps each pending event under its session, and lists it in two
// timelines: by when it is ready, and by age. Claim passes over an event that is
// not first in its session's line; settling the one before offers it again.
type queue struct {
	store *store
	db    *DB

	events           prefix
	ready, age, dead *timeline
	pending, buried  *counter
	wake             chan struct{}
	heads            heads

	// mu admits one operation at a time, commit included. New events need no
	// lock, as they go to the end of their session's line.
	mu     sync.Mutex
	claims leases[session.ID]
}

func newQueue(s *store, name string) *queue {
	db := s.db
	return &queue{
		store:   s,
		db:      db,
		events:  key(kindEvent, s.name, name),
		ready:   newTimeline(db, key(kindReady, s.name, name)),
		age:     newTimeline(db, key(kindAge, s.name, name)),
		dead:    newTimeline(db, key(kindDead, s.name, name)),
		pending: db.counter(key(kindCounter, s.name, string(kindEvent), name)),
		buried:  db.counter(key(kindCounter, s.name, string(kindDead), name)),
		wake:    make(chan struct{}, 1),
		claims:  leases[session.ID]{},
	}
}

func (q *queue) Ready() <-chan struct{} { return q.wake }

func (q *queue) notify(bool) {
	select {
	case q.wake <- struct{}{}:
	default:
	}
}

func (q *queue) insert(g *group, p *pending) {
	// Before ready offers the event: a Claim that did not find it in its line would pass it for good.
	g.after(func(bool) { q.heads.retreat(p.ref) })
	g.set(q.events.with(p.ref[:]), p.encode())
	q.ready.add(g, p.readyAt, p.ref[:], nil)
	q.age.add(g, p.queued, p.ref[:], nil)
	g.add(q.pending, 1)
	g.after(q.notify)
}

func (q *queue) remove(g *group, p *pending) {
	g.delete(q.events.with(p.ref[:]))
	q.ready.remove(g, p.readyAt, p.ref[:])
	q.age.remove(g, p.queued, p.ref[:])
	g.add(q.pending, -1)
}

func (q *queue) reschedule(g *group, p *pending, at session.Time) {
	q.ready.remove(g, p.readyAt, p.ref[:])
	p.readyAt = at
	g.set(q.events.with(p.ref[:]), p.encode())
	q.ready.add(g, at, p.ref[:], nil)
}

func (q *queue) bury(g *group, p *pending, at session.Time) {
	q.remove(g, p)
	q.dead.add(g, at, p.ref[:], p.event)
	g.add(q.buried, 1)
}

// write commits under q.mu, and does not give up: the next operation must read
// what this one wrote, or it would count an event twice.
func (q *queue) write(build func(*group)) error {
	return q.db.writer.write(context.Background(), build, nil)
}

// find returns a pending event, or nil.
func (q *queue) find(r ref) (p *pending, err error) {
	err = q.db.read(q.events.with(r[:]), func(value []byte) (err error) {
		p, err = decodePending(r, value)
		return err
	})
	return p, err
}

// line returns the first n of a session's pending events.
func (q *queue) line(id session.ID, n int) (line []*pending, err error) {
	start := q.heads.start(id)
	var damage error
	err = q.db.scan(q.events.with(start[:]), q.events.with(id[:]).end(), func(key, value []byte) bool {
		var p *pending
		p, damage = decodePending(lastRef(key), value)
		line = append(line, p)
		return damage == nil && len(line) < n
	})
	if damage != nil {
		return nil, damage
	}
	return line, err
}

func (q *queue) Claim(ctx context.Context, limit int) ([]session.Delivery, error) {
	deliveries, err := q.claim(limit)
	if err == nil && len(deliveries) > 0 {
		err = q.db.writer.durable(ctx)
	}
	if err != nil {
		return nil, err
	}
	return deliveries, nil
}

func (q *queue) claim(limit int) ([]session.Delivery, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	start := now()
	q.claims.expire(start, q.ready)
	if q.pending.value.Load() == 0 {
		return nil, q.db.engine.err()
	}
	var deliveries []session.Delivery
	var failure error
	err := q.ready.consume(start, func(_ session.Time, rest, _ []byte) bool {
		r := lastRef(rest)
		if len(deliveries) >= limit {
			return false
		}
		if q.claims[r.id()] != 0 {
			return true
		}
		var line []*pending
		if line, failure = q.line(r.id(), 1); len(line) == 1 && line[0].ref == r {
			q.claims[r.id()] = start.Add(session.Lease)
			deliveries = append(deliveries, q.delivery(line[0]))
		}
		return failure == nil
	})
	if failure != nil {
		return nil, failure
	}
	return deliveries, err
}

func (q *queue) delivery(p *pending) session.Delivery {
	d := session.Delivery{QueuedAt: p.queued, Attempts: p.attempts}
	d.Event, d.Err = q.db.codec.DecodeEvent(q.store.name, p.ref.id(), p.ref.sequence(), p.event)
	return d
}

func (q *queue) Latest(_ context.Context, id session.ID) (latest uint64, err error) {
	if q.pending.value.Load() == 0 {
		return 0, nil
	}
	table := q.events.with(id[:])
	err = q.db.scan(table, table.end(), func(key, _ []byte) bool {
		latest = lastRef(key).sequence()
		return true
	})
	return latest, err
}

func (q *queue) Extend(_ context.Context, ids []session.ID) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	until := now().Add(session.Lease)
	for _, id := range ids {
		if q.claims[id] != 0 {
			q.claims[id] = until
		}
	}
	return q.db.engine.err()
}

// settling is a settlement with the events that it affects. Either may be nil.
type settling struct {
	session.Settlement
	event *pending
	// next is the event that is first in line afterwards, if another.
	next *pending
}

func (q *queue) Settle(_ context.Context, settlements []session.Settlement) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	work := make(map[session.ID]settling, len(settlements))
	for _, s := range settlements {
		var err error
		if work[s.ID], err = q.prepare(s); err != nil {
			return err
		}
	}
	start := now()
	err := q.write(func(g *group) {
		for _, s := range work {
			q.settle(g, s, start)
		}
	})
	for id := range work {
		delete(q.claims, id)
	}
	return err
}

func (q *queue) prepare(s session.Settlement) (settling, error) {
	work, settled := settling{Settlement: s}, refOf(s.ID, s.Sequence)
	line, err := q.line(s.ID, 2)
	switch {
	case err != nil || len(line) == 0:
		return work, err
	case line[0].ref != settled:
		// A replay has put an older event in front, or Prune has taken this one.
		work.next = line[0]
		work.event, err = q.find(settled)
	case len(line) > 1 && s.Verdict != session.VerdictRetry:
		work.event, work.next = line[0], line[1]
	default:
		work.event = line[0]
	}
	q.heads.advance(line[0].ref)
	return work, err
}

func (q *queue) settle(g *group, s settling, now session.Time) {
	switch {
	case s.event == nil:
	case s.Verdict == session.VerdictDelivered:
		q.remove(g, s.event)
	case s.Verdict == session.VerdictBury:
		q.bury(g, s.event, now)
	default:
		s.event.attempts = s.Attempts
		q.reschedule(g, s.event, s.At)
	}
	if s.next != nil {
		q.reschedule(g, s.next, max(s.next.readyAt, now))
		g.after(q.notify)
	}
}
