package session

import (
	"fmt"
	"math"
	"strconv"
	"time"
)

// Change is all that one response does to a session. It applies atomically, to
// the latest state, in the order of its fields.
type Change struct {
	// Invalidate ends the session. If the rest stores anything, that goes into
	// a new one.
	Invalidate bool
	// Create makes a session if there is none, even with nothing to store.
	Create bool

	Unset []string
	Set   map[string]string
	// Add adds to integer attributes; a missing one counts as zero.
	Add []Addend
	// Jar, if set, edits the held cookies. It reports whether one got a new
	// value, which rotates a session that this request did not create. It may
	// be called more than once.
	Jar func(jar string) (next string, renewed bool)

	// User, if set, replaces the user and rotates, unless it is the user that
	// the request was shown. Empty clears.
	User *string

	// Remember, if positive, becomes the cookie's Max-Age and the timeout.
	Remember time.Duration
	// Timeout, if set, replaces the idle timeout. Zero or less is never.
	Timeout *time.Duration

	Rotate bool

	// Navigation says that the request was for a page. A page that renews a
	// held cookie counts as a login.
	Navigation bool

	// began is when the request did. Sign-ins are ordered by it, so that the
	// abandoned half of a double click is never the later one.
	began Time
}

// Addend is an amount to add to one attribute.
type Addend struct {
	Name   string
	Amount int64
}

func (c *Change) empty() bool {
	return !c.Invalidate && !c.Create && !c.editsAttributes() && c.Jar == nil &&
		c.User == nil && c.Remember <= 0 && c.Timeout == nil && !c.Rotate
}

func (c *Change) setsAttributes() bool  { return len(c.Set) > 0 || len(c.Add) > 0 }
func (c *Change) editsAttributes() bool { return c.setsAttributes() || len(c.Unset) > 0 }
func (c *Change) setsUser() bool        { return c.User != nil && *c.User != "" }

// wantsSession reports whether c makes a session where there is none.
func (c *Change) wantsSession() bool {
	if c.Create || c.setsAttributes() || c.setsUser() {
		return true
	}
	if c.Jar == nil {
		return false
	}
	jar, _ := c.Jar("")
	return jar != ""
}

// isLogin reports whether c signs in a client that was shown this user and jar.
// Such a change is worth a session of its own if it loses a race.
func (c *Change) isLogin(user, jar string) bool {
	if c.setsUser() && (*c.User != user || c.Invalidate) || c.Rotate && c.setsAttributes() {
		return true
	}
	if c.Jar == nil || !c.Navigation {
		return false
	}
	_, renewed := c.Jar(jar)
	return renewed
}

// editAttributes returns before with c's attribute writes.
func (c *Change) editAttributes(before Attributes) (Attributes, error) {
	values := before.Map()
	for _, name := range c.Unset {
		delete(values, name)
	}
	for name, value := range c.Set {
		values[name] = value
	}
	for _, addend := range c.Add {
		if err := addend.addTo(values); err != nil {
			return "", err
		}
	}
	if _, ok := values[""]; ok {
		return "", fmt.Errorf("%w: an attribute has an empty name", ErrInvalidChange)
	}
	return AttributesOf(values), nil
}

func (a Addend) addTo(values map[string]string) error {
	var n int64
	if text, ok := values[a.Name]; ok {
		var err error
		if n, err = strconv.ParseInt(text, 10, 64); err != nil {
			return fmt.Errorf("%w: cannot add to attribute %.64q, which is not a 64-bit integer", ErrInvalidChange, a.Name)
		}
	}
	if a.Amount > 0 && n > math.MaxInt64-a.Amount || a.Amount < 0 && n < math.MinInt64-a.Amount {
		return fmt.Errorf("%w: adding to attribute %.64q overflows 64 bits", ErrInvalidChange, a.Name)
	}
	values[a.Name] = strconv.FormatInt(n+a.Amount, 10)
	return nil
}
