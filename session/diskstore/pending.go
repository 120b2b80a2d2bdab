package diskstore

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"coatcheck/session"
)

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
