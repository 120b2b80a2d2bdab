package config

import (
	"cmp"
	"errors"
	"net/url"
	"strings"

	"coatcheck/cookie"
)

type cookieSettings struct {
	name, path, domain    setting[string]
	secure                setting[cookie.Secure]
	sameSite              setting[cookie.SameSite]
	httpOnly, partitioned setting[bool]
}

var defaultCookie = cookieSettings{
	name:     preset("JSESSIONID"),
	secure:   preset(cookie.SecureAuto),
	httpOnly: preset(true),
	sameSite: preset(cookie.SameSiteLax),
}

var (
	sameSite = choice([]option[cookie.SameSite]{
		{"lax", cookie.SameSiteLax}, {"strict", cookie.SameSiteStrict}, {"none", cookie.SameSiteNone}, {"unset", cookie.SameSiteUnset},
	}...)
	secure = scalar(parseSecure, func(s cookie.Secure) string {
		return map[cookie.Secure]string{cookie.SecureAuto: `"auto"`, cookie.SecureAlways: "true", cookie.SecureNever: "false"}[s]
	})

	parseCookieName = matching("^[A-Za-z0-9!#$%&'*+.^_`|~-]{1,256}$", `not a cookie's name; write 1 to 256 letters, digits, "-", "_" or "."`)
	parseCookiePath = matching(`^(/[!-:<-~]{0,1000})?$`, `not a cookie's path; start it with "/", percent-encode spaces, ";" and all but ASCII, and keep it within 1000 bytes`)
)

func (s *cookieSettings) fields() []field {
	return []field{
		bind("name", &s.name, text(parseCookieName, same)),
		bind("path", &s.path, text(parseCookiePath, same)),
		bind("domain", &s.domain, text(orEmpty(parseCookieDomain), same)),
		bind("secure", &s.secure, secure),
		bind("http_only", &s.httpOnly, boolean),
		bind("same_site", &s.sameSite, sameSite),
		bind("partitioned", &s.partitioned, boolean),
	}
}

func parseSecure(text string) (cookie.Secure, error) {
	always, err := parseBool(text)
	switch {
	case strings.EqualFold(text, "auto"):
		return cookie.SecureAuto, nil
	case err != nil:
		return cookie.SecureAuto, errors.New(`not one of the choices; write "auto", true or false`)
	case always:
		return cookie.SecureAlways, nil
	default:
		return cookie.SecureNever, nil
	}
}

func parseCookieDomain(text string) (string, error) {
	host, ok := asciiHost(strings.TrimPrefix(text, "."))
	if !ok {
		return "", errors.New(`not a domain; write one like "example.com", which covers the names below it too`)
	}
	return host, nil
}

func (s *cookieSettings) build(l *loader, appPath setting[string]) cookie.Spec {
	escapedAppPath := (&url.URL{Path: appPath.value}).EscapedPath()
	spec := cookie.Spec{
		Name:         s.name.value,
		Path:         cmp.Or(s.path.value, escapedAppPath),
		Domain:       s.domain.value,
		Secure:       s.secure.value,
		ScriptAccess: !s.httpOnly.value,
		SameSite:     s.sameSite.value,
		Partitioned:  s.partitioned.value,
	}
	if !appPath.bad && !isBelow(escapedAppPath, strings.TrimSuffix(spec.Path, "/")) && !isBelow(spec.Path, escapedAppPath) {
		l.report(s.path.at, "lies outside its app's path, so browsers would never send the cookie there; change or remove it")
	}
	s.checkHostPrefix(l, spec)
	if need := needOfSecure(spec); need != "" && spec.Secure == cookie.SecureNever {
		l.report(s.secure.at, `browsers refuse %s unless it is secure; write true or "auto"`, need)
	}
	// The checks above can name a line. This one has the last word.
	if err := spec.Validate(); err != nil && len(l.found) == 0 {
		l.report(place{line: max(s.name.at.line, s.path.at.line, s.domain.at.line, appPath.at.line), key: "cookie"}, "%v", err)
	}
	return spec
}

func (s *cookieSettings) checkHostPrefix(l *loader, spec cookie.Spec) {
	if !hasPrefixFold(spec.Name, "__Host-") {
		return
	}
	if spec.Domain != "" {
		l.report(s.domain.at, "a __Host- cookie cannot have a domain; remove it, or start the name with __Secure-")
	}
	if spec.Path != "/" && !s.path.bad {
		l.report(cmp.Or(changed(s.path, defaultCookie.path), s.name.at),
			`a __Host- cookie must have the path "/"; set cookie.path = "/", or start the name with __Secure-`)
	}
}

// needOfSecure describes a cookie that browsers accept only with Secure, or is "".
func needOfSecure(spec cookie.Spec) string {
	switch {
	case hasPrefixFold(spec.Name, "__Host-"), hasPrefixFold(spec.Name, "__Secure-"):
		return "a __Host- or __Secure- cookie"
	case spec.SameSite == cookie.SameSiteNone:
		return `a cookie with same_site = "none"`
	case spec.Partitioned:
		return "a partitioned cookie"
	default:
		return ""
	}
}

func hasPrefixFold(text, prefix string) bool {
	return strings.HasPrefix(strings.ToLower(text), strings.ToLower(prefix))
}
