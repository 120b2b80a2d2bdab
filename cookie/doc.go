// Package cookie is how a token travels: in Cookie and Set-Cookie, as a path
// parameter, and in the links of a page. It also has the rules of the jar, which
// keeps a backend's own cookies.
//
// It works on raw text, because the parsers of net/http and net/url drop or
// re-encode what legacy apps rely on. It keeps no state.
package cookie
