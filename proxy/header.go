package proxy

import (
	"net/http"
	"strings"
)

// first is [http.Header.Get] for a name that is already canonical.
func first(h http.Header, name string) string {
	if values := h[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}

// splitList splits a header at the commas that are not in quotes.
func splitList(line string) (items []string) {
	start, quoted := 0, false
	for i := range len(line) {
		if line[i] == '"' {
			quoted = !quoted
		} else if line[i] == ',' && !quoted {
			items, start = append(items, strings.TrimSpace(line[start:i])), i+1
		}
	}
	return append(items, strings.TrimSpace(line[start:]))
}

// hasType reports whether the Content-Type is the given one, whatever its parameters.
func hasType(h http.Header, mediaType string) bool {
	actual, _, _ := strings.Cut(first(h, "Content-Type"), ";")
	return strings.EqualFold(strings.TrimSpace(actual), mediaType)
}

// isSubresource reports whether a page asked for r to dress itself. Browsers
// send Sec-Fetch-Dest only to HTTPS and localhost; elsewhere Accept gives away
// images and styles.
func isSubresource(r *http.Request) bool {
	switch first(r.Header, "Sec-Fetch-Dest") {
	case "image", "script", "style", "font", "audio", "video", "track", "manifest":
		return true
	case "":
		accept := first(r.Header, "Accept")
		return strings.HasPrefix(accept, "image/") || strings.HasPrefix(accept, "text/css")
	}
	return false
}

// isNavigation reports whether r loads a whole page, by the same two signs.
func isNavigation(r *http.Request) bool {
	dest := first(r.Header, "Sec-Fetch-Dest")
	return dest == "document" || dest == "" && acceptsHTML(r) && first(r.Header, "Upgrade-Insecure-Requests") == "1"
}

func acceptsHTML(r *http.Request) bool {
	return strings.Contains(first(r.Header, "Accept"), "text/html")
}

func isRead(r *http.Request) bool { return r.Method == http.MethodGet || r.Method == http.MethodHead }

// headerBytes returns the size of r's head in HTTP/1.1.
func headerBytes(r *http.Request) int {
	n := len(r.Method) + len(r.RequestURI) + len(r.Host) + len("  HTTP/1.1\r\nHost: \r\n\r\n")
	for name, values := range r.Header {
		for _, value := range values {
			n += len(name) + len(value) + len(": \r\n")
		}
	}
	return n
}
