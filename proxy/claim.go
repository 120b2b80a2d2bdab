package proxy

import (
	"slices"

	"coatcheck/cookie"
	"coatcheck/session"
)

// takeClaim takes our token out of every place where it can travel, and returns
// those from the first place that had any.
func (x *exchange) takeClaim() session.Credentials {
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
	claim := session.Credentials{Via: x.presented, Rewriting: a.URL == URLRewrite, Passive: x.route.NoTouch}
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
