package proxy

import (
	"net/url"
	"strconv"
	"strings"
)

// rawPathOf returns the path as the client wrote it.
func rawPathOf(u *url.URL) string {
	if u.RawPath != "" {
		return u.RawPath // set whenever the default encoding would differ
	}
	if u.Path == "" {
		return "/"
	}
	return u.EscapedPath()
}

func escapePath(path string) string { return (&url.URL{Path: path}).EscapedPath() }

// withoutParams cuts each segment at its first semicolon.
func withoutParams(rawPath string) string {
	if !strings.Contains(rawPath, ";") {
		return rawPath
	}
	segments := strings.Split(rawPath, "/")
	for i, segment := range segments {
		segments[i], _, _ = strings.Cut(segment, ";")
	}
	return strings.Join(segments, "/")
}

// decodePath decodes the escapes of the bytes that wanted picks.
func decodePath(rawPath string, wanted func(byte) bool) string {
	if !strings.Contains(rawPath, "%") {
		return rawPath
	}
	decoded := make([]byte, 0, len(rawPath))
	for i := 0; i < len(rawPath); i++ {
		c := rawPath[i]
		if c == '%' && i+2 < len(rawPath) {
			if n, err := strconv.ParseUint(rawPath[i+1:i+3], 16, 8); err == nil && wanted(byte(n)) {
				c, i = byte(n), i+2
			}
		}
		decoded = append(decoded, c)
	}
	return string(decoded)
}

// literalPath is a raw path without parameters. Of its escapes only those are
// decoded that a URL cannot do without.
func literalPath(rawPath string) string {
	return decodePath(withoutParams(rawPath), func(c byte) bool { return c == ' ' || c > '~' })
}
