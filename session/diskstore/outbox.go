package diskstore

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"slices"

	"coatcheck/session"
)

func (s *store) Queue(name string) session.Queue { return s.queue(name) }

func (s *store) queue(name string) *queue {
	s.queuesMu.Lock()
	defer s.queuesMu.Unlock()
	if s.queues[name] == nil {
		s.queues[name] = newQueue(s, name)
	}
	return s.queues[name]
}

// Queues finds the names in the counters, which are all in memory.
func (s *store) Queues(context.Context) ([]string, error) {
	s.db.mu.Lock()
	defer s.db.mu.Unlock()
	var names []string
	for _, kind := range []byte{kindEvent, kindDead} {
		table := key(kindCounter, s.name, string(kind))
		for _, c := range s.db.counters {
			if rest, ok := bytes.CutPrefix(c.key, table); ok && c.value.Load() > 0 {
				name, _ := cutName(rest)
				names = append(names, name)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names), s.db.engine.err()
}

// pending is an event in a queue.
type pending struct {
	ref             ref
	queued, readyAt session.Time
	attempts        int
	// event is in the codec's form.
	event []byte
}

// scheduleSize is the three numbers in front of a pending event.
const scheduleSize = 3 * 8

func (p *pending) encode() []byte {
	value := make([]byte, 0, scheduleSize+len(p.event))
	value = binary.BigEndian.AppendUint64(value, uint64(p.queued))
	value = binary.BigEndian.AppendUint64(value, uint64(p.readyAt))
	value = binary.BigEndian.AppendUint64(value, uint64(p.attempts))
	return append(value, p.event...)
}

func decodePending(r ref, value []byte) (*pending, error) {
	if len(value) < scheduleSize {
		return nil, fmt.Errorf("event %d of session %s has a damaged schedule", r.sequence(), r.id())
	}
	return &pending{
		ref:      r,
		queued:   timeOf(value),
		readyAt:  timeOf(value[8:]),
		attempts: int(binary.BigEndian.Uint64(value[16:])),
		event:    bytes.Clone(value[scheduleSize:]),
	}, nil
}

type outgoing struct {
	queue   *queue
	pending *pending
}

func (s *store) encodeEvents(events []session.QueuedEvent) []outgoing {
	out := make([]outgoing, len(events))
	for i, queued := range events {
		e := &queued.Event
		out[i] = outgoing{s.queue(queued.Queue), &pending{
			ref: refOf(e.ID, e.Sequence), queued: e.Time, readyAt: e.Time, event: s.db.codec.EncodeEvent(s.name, e),
		}}
	}
	return out
}
