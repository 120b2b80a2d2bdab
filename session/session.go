package session

import "time"

// Session is a snapshot of a session, with nothing in it that opens one.
type Session struct {
	ID         ID
	User       string
	Attributes Attributes
	Created    Time
	// Accessed is when a request last used the session. In a [Visit] it is
	// when the previous request ended.
	Accessed Time
	// Timeout is the idle time at which the session is over; zero is never.
	Timeout time.Duration
	// Sequence is the number of the session's latest event.
	Sequence uint64
}
