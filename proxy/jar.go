package proxy

import (
	"net/http"
	"slices"
	"strings"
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

// jarWith returns what jar would be after the given Set-Cookie lines.
func (x *exchange) jarWith(jar string, held []string) cookie.Stored {
	return x.app.Jar.Store(cookie.Jar(jar), held, x.jarRequest())
}

// jarEdit returns the edit that keeps held, for a [session.Change]. It may run
// several times, and leaves the outcome of the last in stored.
func (x *exchange) jarEdit(held []string, logout bool, stored *cookie.Stored) func(string) (string, bool) {
	if logout {
		// A cookie that is only repeated must not carry the old login over into a new session.
		held = slices.DeleteFunc(slices.Clone(held), func(line string) bool { return !x.jarWith(x.shownJar, []string{line}).Renewed })
	}
	return func(jar string) (string, bool) {
		*stored = x.jarWith(jar, held)
		return string(stored.Jar), stored.Renewed
	}
}

func (x *exchange) warnOfLostCookies(stored *cookie.Stored) {
	for _, name := range stored.Refused {
		x.warn("the jar is full, so a cookie was not kept", name)
	}
	for _, name := range stored.Foreign {
		x.warn("a cookie was not kept, as its Domain does not cover the request's host", name)
	}
}

// dropHeldIDs takes out the two well-known forms in which a backend accepts its
// own id from a URL. With them a client could reach the backend's session after
// ours has ended.
func (x *exchange) dropHeldIDs() {
	if strings.Contains(x.path, ";") && x.app.Jar.Hold("JSESSIONID") {
		x.path, _ = cookie.TakeParam(x.path, "jsessionid")
	}
	const php = "PHPSESSID"
	if (strings.Contains(x.query, php) || strings.Contains(x.query, "%")) && x.app.Jar.Hold(php) {
		x.query = strings.Join(slices.DeleteFunc(strings.Split(x.query, "&"), func(pair string) bool {
			name, _, _ := strings.Cut(pair, "=")
			name = decodePath(strings.ReplaceAll(name, "+", " "), func(byte) bool { return true })
			name, _, _ = strings.Cut(name, "\x00")
			return strings.TrimLeft(name, " ") == php
		}), "&")
	}
}

// scrub removes from a redirect the ids that the backend believes the client holds.
func (x *exchange) scrub(location string, held []string) string {
	location = cookie.Jar(x.shownJar).Scrub(location)
	if len(held) > 0 {
		location = x.jarWith("", held).Jar.Scrub(location)
	}
	return location
}
