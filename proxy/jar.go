package proxy

import (
	"net/http"
	"time"

	"coatcheck/cookie"
)

// takeHeldCookies removes and returns the Set-Cookie lines that are for the jar.
func (x *exchange) takeHeldCookies(h http.Header) []string {
	if len(h["Set-Cookie"]) == 0 {
		return nil
	}
	held, passed := x.app.Jar.Split(h["Set-Cookie"])
	if h["Set-Cookie"] = passed; len(passed) == 0 {
		delete(h, "Set-Cookie")
	}
	return held
}

func (x *exchange) jarRequest() cookie.Request {
	return cookie.Request{Host: x.origin.host, Path: x.path, Now: time.Now()}
}

func (x *exchange) store(jar string, held []string) cookie.Stored {
	return x.app.Jar.Store(cookie.Jar(jar), held, x.jarRequest())
}

// jarEdit returns the edit that keeps held, for a [session.Change].
func (x *exchange) jarEdit(held []string, logout bool) func(string) (string, bool) {
	// A backend that only repeats its cookie must not carry the old login over
	// into a new session.
	if logout && !x.store(x.shownJar, held).Renewed {
		return nil
	}
	return func(jar string) (string, bool) {
		stored := x.store(jar, held)
		x.refused = stored.Refused
		return string(stored.Jar), stored.Renewed
	}
}

// scrub removes from a redirect the ids that the backend believes the client holds.
func (x *exchange) scrub(location string, held []string) string {
	location = cookie.Jar(x.shownJar).Scrub(location)
	if len(held) > 0 {
		location = x.store("", held).Jar.Scrub(location)
	}
	return location
}
