package cookie

import (
	"fmt"
	"iter"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Jar is held cookies, as ASCII text; "" is empty. This is a stored format.
//
// Each cookie is a line of five fields with a space between them: name, value,
// host, path and expiry. The host starts with a dot if it includes those below
// it. The expiry is in Unix seconds, or 0. In the others, % and all but visible
// ASCII are percent-encoded. The lines are in the order of replay.
type Jar string

// Request is what decides which cookies a request gets, or may set.
type Request struct {
	// Host may have a port, and Path is raw.
	Host, Path string
	Now        time.Time
}

func (r Request) hostName() string {
	host := r.Host
	if strings.Contains(host, ":") { // spares the allocation of an error
		if name, _, err := net.SplitHostPort(host); err == nil {
			host = name
		}
	}
	return strings.ToLower(strings.Trim(host, "[]."))
}

// held is one cookie of a jar.
type held struct {
	name, value, host, path string
	expires                 int64
}

func (c held) expired(now time.Time) bool { return c.expires != 0 && c.expires <= now.Unix() }

func (c held) sentTo(host string) bool {
	return c.host == host || strings.HasPrefix(c.host, ".") && (c.host[1:] == host || strings.HasSuffix(host, c.host))
}

func (j Jar) all() iter.Seq[held] {
	return func(yield func(held) bool) {
		for line := range strings.Lines(string(j)) {
			var c held
			for _, field := range []*string{&c.name, &c.value, &c.host, &c.path} {
				*field, line, _ = strings.Cut(line, " ")
				*field, _ = url.PathUnescape(*field)
			}
			c.expires, _ = strconv.ParseInt(strings.TrimSpace(line), 10, 64)
			if !yield(c) {
				return
			}
		}
	}
}

// jarOf puts longer paths first, and otherwise keeps the order, which is by age.
func jarOf(cookies []held) Jar {
	cookies = slices.Clone(cookies)
	slices.SortStableFunc(cookies, func(a, b held) int { return len(b.path) - len(a.path) })
	var text []byte
	for _, c := range cookies {
		for _, field := range []string{c.name, c.value, c.host, c.path} {
			for _, b := range []byte(field) {
				if b <= ' ' || b > '~' || b == '%' {
					text = fmt.Appendf(text, "%%%02X", b)
				} else {
					text = append(text, b)
				}
			}
			text = append(text, ' ')
		}
		text = append(strconv.AppendInt(text, c.expires, 10), '\n')
	}
	return Jar(text)
}

// Header returns the Cookie header for a request, or "". The Secure and SameSite
// attributes play no part: these cookies never leave the operator's side, and the
// session cookie's own attributes decide whether the jar is opened at all.
func (j Jar) Header(r Request) string {
	header := make([]byte, 0, 512)
	host := r.hostName()
	for c := range j.all() {
		if c.expired(r.Now) || !c.sentTo(host) || !pathMatches(r.Path, c.path) {
			continue
		}
		if len(header) > 0 {
			header = append(header, "; "...)
		}
		header = append(append(append(header, c.name...), '='), c.value...)
	}
	return string(header)
}
