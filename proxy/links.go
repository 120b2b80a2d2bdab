package proxy

import (
	"compress/gzip"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"coatcheck/cookie"
	"coatcheck/session"
)

// mayUseURLs reports whether URLs may be this client's only way to keep a session.
func (x *exchange) mayUseURLs() bool {
	return x.visit != nil && x.app.URL != URLOff && (x.presented == "" || x.presented == session.ViaURL)
}

func (x *exchange) rewritesLinks() bool { return x.app.URL == URLRewrite && x.mayUseURLs() }

// openedByURL reports whether the token in the path was honoured.
func (x *exchange) openedByURL() bool {
	return x.presented == session.ViaURL && x.shown.Valid && !x.shown.Created
}

// linker returns what puts the client's token into links, or with withToken
// unset only takes it out.
func (x *exchange) linker(withToken bool) cookie.Linker {
	page := &url.URL{Scheme: x.origin.scheme(), Host: x.origin.host, RawPath: x.path}
	page.Path, _ = url.PathUnescape(x.path) // the server has checked its escapes
	l := cookie.Linker{Param: x.app.URLParam, Page: page, CookiePath: x.app.Cookie.Path, SameApp: func(rawPath string) bool {
		a, _, _ := x.settings.findApp(x.in.Host, rawPath)
		return a == x.app
	}}
	if x.shown.Valid {
		l.Old = x.shown.Token.Reveal()
	}
	if state := x.visit.State(); withToken && state.Valid {
		l.Token = state.Token.Reveal()
	}
	return l
}

// relocate mends Location, and reports whether it carries a token afterwards.
func (x *exchange) relocate(h http.Header, held []string) (linked bool) {
	for i, location := range h["Location"] {
		location = x.scrub(location, held)
		if x.mayUseURLs() {
			// A backend that used the suffix wants the token there, but the
			// same response may have rotated it.
			suffixed := x.shown.Valid && strings.Contains(location, x.shown.Token.Reveal())
			keep := x.rewritesLinks() || (suffixed || x.openedByURL()) && x.visit.Jar() == ""
			if l := x.linker(keep); l.Token != "" || suffixed {
				if strings.HasPrefix(location, "?") && l.Token != "" && l.Token != x.urlToken {
					// It would inherit the request's path, and so its token.
					location = "./" + x.path[strings.LastIndexByte(x.path, '/')+1:] + location
				}
				location = l.Link(location)
				linked = linked || l.Token != "" && strings.Contains(location, l.Token)
			}
		}
		h["Location"][i] = location
	}
	return linked
}

// askForPlainPage makes sure that a page comes whole, fresh and uncompressed,
// so that its links can be rewritten. Downloads keep their ranges.
func askForPlainPage(out *http.Request) {
	if isSubresource(out) {
		return
	}
	out.Header.Set("Accept-Encoding", "identity")
	if !isRead(out) {
		return
	}
	out.Header.Del("If-None-Match")
	out.Header.Del("If-Modified-Since")
	if acceptsHTML(out) {
		out.Header.Del("Range")
		out.Header.Del("If-Range")
	}
}

// linkPage rewrites the links of an HTML response if that is called for, and
// reports whether the page may carry a token.
func (x *exchange) linkPage(res *http.Response) (linked bool) {
	if !x.mayUseURLs() || !hasType(res.Header, "text/html") && !hasType(res.Header, "application/xhtml+xml") {
		return false
	}
	if !x.rewritesLinks() || !x.visit.State().Valid || !isWholePage(res) {
		return x.openedByURL() // the backend may have used the suffix
	}
	body := io.Reader(res.Body)
	switch encoding := strings.ToLower(strings.Join(res.Header["Content-Encoding"], ", ")); encoding {
	case "", "identity":
	case "gzip", "x-gzip":
		body = &gunzip{source: body}
	default:
		x.warn("cannot rewrite the links of a page that the backend compressed, though asked not to", encoding)
		return true
	}
	// These describe bytes that the client will not get.
	for _, name := range []string{
		"Content-Length", "Content-Encoding", "Etag", "Last-Modified", "Accept-Ranges",
		"Content-Md5", "Digest", "Content-Digest", "Repr-Digest",
	} {
		delete(res.Header, name)
	}
	if x.in.Method != http.MethodHead {
		res.ContentLength, res.Body = -1, readCloser{x.linker(true).HTML(body), res.Body}
	}
	return true
}

// isWholePage is false for parts, bodiless statuses, and files to be saved.
func isWholePage(res *http.Response) bool {
	statuses := []int{http.StatusSwitchingProtocols, http.StatusNoContent, http.StatusPartialContent, http.StatusNotModified}
	return !slices.Contains(statuses, res.StatusCode) &&
		!strings.HasPrefix(strings.ToLower(first(res.Header, "Content-Disposition")), "attachment")
}

type readCloser struct {
	io.Reader
	io.Closer
}

// gunzip waits for its first Read to read the header, so that the response's
// own headers need not wait for the body.
type gunzip struct {
	source io.Reader
	plain  *gzip.Reader
}

func (g *gunzip) Read(p []byte) (n int, err error) {
	if g.plain == nil {
		if g.plain, err = gzip.NewReader(g.source); err != nil {
			return 0, err
		}
	}
	return g.plain.Read(p)
}
