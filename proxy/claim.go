package proxy

import (
	"net/http"
	"slices"
	"strings"

	"coatcheck/cookie"
	"coatcheck/session"
)

// takeClaim takes our token out of every place where it can travel, and returns
// those from the first place that had any.
func (x *exchange) takeClaim() session.Claim {
	a := x.app
	var values []string
	values, x.cookies = cookie.Take(x.in.Header["Cookie"], a.Cookie.Name, a.Jar.Hold)
	x.path, x.urlToken = cookie.TakeParam(x.path, a.URLParam)
	x.dropSiblingTokens()
	x.dropHeldIDs()

	switch header := first(x.in.Header, a.TokenHeader); {
	case header != "":
		x.presented, values = session.ViaHeader, []string{header}
	case len(values) > 0:
		x.presented = session.ViaCookie
	case x.urlToken != "" && a.URL != URLOff:
		x.presented, values = session.ViaURL, []string{x.urlToken}
	}
	claim := session.Claim{Via: x.presented, Rewriting: a.URL == URLRewrite, Passive: x.route.NoTouch}
	for _, value := range values {
		if token, ok := session.ParseToken(value); ok {
			claim.Tokens = append(claim.Tokens, token)
		}
	}
	return claim
}

// dropSiblingTokens keeps other apps' tokens from this app's backend. A cookie
// that only shares such a name is the backend's own.
func (x *exchange) dropSiblingTokens() {
	for _, name := range x.app.siblingCookies {
		if values, rest := cookie.Take(x.cookies, name, nil); slices.ContainsFunc(values, isToken) {
			x.cookies = rest
		}
	}
	for _, name := range x.app.siblingParams {
		if rest, value := cookie.TakeParam(x.path, name); isToken(value) {
			x.path = rest
		}
	}
}

func isToken(s string) bool {
	_, ok := session.ParseToken(s)
	return ok
}

// deservesSession reports whether a request with no session should get one
// before it has anything to store. The others would never bring the cookie back,
// or would overwrite one that the browser has but did not send.
func (x *exchange) deservesSession() bool {
	r, a := x.in, x.app
	return r.Method != http.MethodOptions && a.Cookie.Covers(rawPathOf(r.URL)) && !isSubresource(r) && !x.cookieWithheld() &&
		(a.Crawlers == nil || !a.Crawlers.MatchString(r.UserAgent()))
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

// cookieWithheld reports whether SameSite would keep the browser from sending
// the cookie with this request. Browsers may treat no SameSite as Lax.
func (x *exchange) cookieWithheld() bool {
	r, sameSite := x.in, x.app.Cookie.SameSite
	if x.presented == session.ViaCookie || sameSite == cookie.SameSiteNone || first(r.Header, "Sec-Fetch-Site") != "cross-site" {
		return false
	}
	dest, mode := first(r.Header, "Sec-Fetch-Dest"), first(r.Header, "Sec-Fetch-Mode")
	topLevel := dest == "document" || dest == "" && (mode == "" || mode == "navigate")
	return sameSite == cookie.SameSiteStrict || !topLevel || !isRead(r)
}

func isRead(r *http.Request) bool { return r.Method == http.MethodGet || r.Method == http.MethodHead }

// first is [http.Header.Get] for a name that is already canonical.
func first(h http.Header, name string) string {
	if values := h[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}
