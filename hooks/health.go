package hooks

import (
	"net/http"
	"slices"
	"time"

	"coatcheck/session"
)

const (
	// downAfter is how many sessions must fail in a row for a hook to be down.
	downAfter = 5
	// maxProbeGap leaves room for a poll within the promised 30 seconds.
	maxProbeGap = 30*time.Second - pollInterval
)

// health decides, from a receiver's answers, what it may be sent.
type health struct {
	state State
	// failing are the sessions that have failed since the last success.
	failing []session.ID
	// heldUntil is when the receiver's Retry-After ends.
	heldUntil time.Time
	// putOff is the first session that got a Retry-After since the last success.
	putOff   *session.ID
	putOffAt time.Time

	// probes counts those of this outage.
	probes               int
	lastProbe, nextProbe time.Time
}

// open reports whether events may flow.
func (h *health) open(now time.Time) bool {
	return h.state == Healthy && !now.Before(h.heldUntil)
}

// stuck reports whether waiting events have little hope of an attempt.
func (h *health) stuck(now time.Time) bool {
	return h.state != Healthy || now.Before(h.heldUntil) && h.putOff != nil && now.Sub(h.putOffAt) > time.Minute
}

// probeDue reports whether to send one event to a hook that is down. A probe
// waits for requests in flight, but not past the longest gap.
func (h *health) probeDue(now time.Time, inFlight int) bool {
	return h.state == Down && !now.Before(h.heldUntil) && !now.Before(h.nextProbe) &&
		(inFlight == 0 || now.Sub(h.lastProbe) >= maxProbeGap)
}

func (h *health) scheduleProbe(now time.Time) {
	h.lastProbe, h.nextProbe = now, now.Add(doubled(h.probes, maxProbeGap))
	h.probes++
}

// reload ends a pause, and has a hook that is down probed at once: the new
// settings may be the cure.
func (h *health) reload() {
	h.nextProbe = time.Time{}
	if h.state == Paused {
		*h = health{state: Healthy}
	}
}

// observe learns from an attempt to deliver d.
func (h *health) observe(now time.Time, d *session.Delivery, o outcome) {
	switch {
	case h.state == Paused:
	case o.err == nil || slices.Contains(refusals, o.status):
		*h = health{state: Healthy, heldUntil: h.heldUntil}
	case o.status == http.StatusGone:
		h.state = Paused
	case o.status == http.StatusTooManyRequests && o.retryAfter > 0:
		h.hold(now, o.retryAfter, d.Event.ID) // busy, but alive
	default:
		if o.status == http.StatusServiceUnavailable && o.retryAfter > 0 {
			h.hold(now, o.retryAfter, d.Event.ID)
		}
		// An event that is refused again says nothing new about the receiver.
		if o.status == 0 || d.Attempts == 0 {
			h.suspect(now, d.Event.ID)
		}
	}
}

// refusals are the answers of a working receiver to an event that it does not like.
var refusals = []int{http.StatusBadRequest, http.StatusConflict, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity}

// hold applies a Retry-After to the whole hook, once a second session has shown
// that it is not about one event.
func (h *health) hold(now time.Time, wait time.Duration, id session.ID) {
	if h.putOff == nil {
		h.putOff, h.putOffAt = &id, now
	}
	if until := now.Add(wait); *h.putOff != id && until.After(h.heldUntil) {
		h.heldUntil = until
	}
}

func (h *health) suspect(now time.Time, id session.ID) {
	if h.state != Healthy || slices.Contains(h.failing, id) {
		return
	}
	if h.failing = append(h.failing, id); len(h.failing) == downAfter {
		h.state = Down
		h.scheduleProbe(now)
	}
}
