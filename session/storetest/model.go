package storetest

import (
	"maps"
	"time"

	"coatcheck/session"
)

const (
	modelTimeout  = 30 * time.Second
	modelLifetime = 3 * time.Minute
)

// modelSession is the rules of a session's life, written a second time, as
// plainly as they can be: no store, index, cache or concurrency.
type modelSession struct {
	token      session.Token
	retired    map[session.Token]session.Time
	user       string
	attributes map[string]string
	// secrets and users count how often each has changed.
	secrets, users int

	created, idleSince session.Time
	timeout            time.Duration
	inFlight           int
	ended              bool
	events             []string
}

func newModelSession(token session.Token, now session.Time, base map[string]string, c session.Change) *modelSession {
	s := &modelSession{
		token: token, retired: map[session.Token]session.Time{}, attributes: map[string]string{},
		created: now, idleSince: now, timeout: modelTimeout, inFlight: 1, events: []string{string(session.EventCreated)},
	}
	maps.Copy(s.attributes, base)
	s.write(c, nil)
	if c.User != nil {
		s.user = *c.User
	}
	return s
}

// write applies attributes and the timeout; before is what counts as no update.
func (s *modelSession) write(c session.Change, before map[string]string) {
	for _, name := range c.Unset {
		delete(s.attributes, name)
	}
	maps.Copy(s.attributes, c.Set)
	if c.Timeout != nil {
		s.timeout = *c.Timeout
	}
	if !maps.Equal(s.attributes, before) {
		s.events = append(s.events, string(session.EventUpdated))
	}
}

func (s *modelSession) rotate(token session.Token, now session.Time) {
	s.retired[s.token], s.token = now, token
	s.secrets++
	s.events = append(s.events, string(session.EventRotated))
}

// end gives no reason for expiry, as that depends on when the sweep comes by.
func (s *modelSession) end(reason session.Reason) {
	s.ended = true
	s.events = append(s.events, string(session.EventDestroyed)+string(reason))
}

func (s *modelSession) live(now session.Time) bool {
	idle := s.inFlight == 0 && s.timeout > 0 && now.Sub(s.idleSince) >= s.timeout
	return !s.ended && !idle && now.Sub(s.created) < modelLifetime
}

// modelVisit is a request, and a copy of the session that it was shown.
type modelVisit struct {
	real       *session.Visit
	session    *modelSession
	shown      modelSession
	superseded bool
}

// commit applies c, given the token that the real commit issued, if any. It
// returns whether a token should have been issued, and any new session.
func (v *modelVisit) commit(c session.Change, issued session.Token, now session.Time) (bool, *modelSession) {
	user, s := v.shown.user, v.session
	if c.User != nil {
		user = *c.User
	}
	setsUser := c.User != nil && user != ""
	stores := c.Create || len(c.Set) > 0 || setsUser
	login := setsUser && (user != v.shown.user || c.Invalidate) || c.Rotate && len(c.Set) > 0
	var base map[string]string
	var creates bool
	switch {
	case s == nil:
		creates = v.superseded && login || !v.superseded && stores
	case !s.live(now):
	case c.Invalidate && s.users == v.shown.users:
		s.end(session.ReasonInvalidated)
		creates = stores
	case s.secrets == v.shown.secrets && s.users == v.shown.users:
		s.write(c, maps.Clone(s.attributes))
		if user != s.user {
			s.user, s.users, c.Rotate = user, s.users+1, true
		}
		if c.Rotate {
			s.rotate(issued, now)
		}
		return c.Rotate, nil
	case login:
		if creates = true; setsUser && v.shown.user == "" && !c.Invalidate {
			base = v.shown.attributes
		}
	case s.users == v.shown.users:
		s.write(c, maps.Clone(s.attributes))
		if user == "" && s.user != "" {
			s.user, s.users = "", s.users+1
		}
	}
	if !creates {
		return false, nil
	}
	return true, newModelSession(issued, now, base, c)
}
