package config

import (
	"cmp"
	"errors"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/net/idna"
)

const (
	maxHostSize = 253
	// maxSocketPath is the shortest limit among the systems that we run on.
	maxSocketPath = 103
)

var hostName = regexp.MustCompile(`^[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*$`)

// asciiHost returns a host name as clients send it, or an IP address.
func asciiHost(text string) (string, bool) {
	if addr, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(text, "["), "]")); err == nil {
		return addr.String(), true
	}
	// Container names have underscores, which the strict profile refuses.
	profile := idna.New(idna.MapForLookup(), idna.StrictDomainName(false), idna.CheckHyphens(false))
	host, err := profile.ToASCII(strings.TrimSuffix(text, "."))
	isName := strings.Trim(host, "0123456789.") != ""
	return host, err == nil && isName && len(host) <= maxHostSize && hostName.MatchString(host)
}

func isHost(text string) bool {
	_, ok := asciiHost(text)
	return ok
}

// parseHostPattern reads a host, or "*." and a host.
func parseHostPattern(text string) (string, error) {
	name, wild := strings.CutPrefix(text, "*.")
	host, ok := asciiHost(name)
	if !ok {
		return "", errors.New(`not a host name; write one like "example.com" or "*.example.com", without a scheme, port or path`)
	}
	if wild {
		return "*." + host, nil
	}
	return host, nil
}

func parsePort(text string) (uint64, bool) {
	port, err := strconv.ParseUint(text, 10, 16)
	return port, err == nil
}

// parseListen reads host:port, :port or a port.
func parseListen(text string) (string, error) {
	if _, isPort := parsePort(text); isPort {
		text = ":" + text
	}
	host, portText, err := net.SplitHostPort(text)
	port, isPort := parsePort(portText)
	if err != nil || !isPort || host != "" && !isHost(host) {
		return "", errors.New(`not an address to listen on; write ":8080", "127.0.0.1:8080" or "[::1]:8080", with a port up to 65535`)
	}
	return net.JoinHostPort(strings.ToLower(host), strconv.FormatUint(port, 10)), nil
}

// listenersClash says whether two results of parseListen cannot both be bound.
func listenersClash(a, b string) bool {
	hostA, portA, _ := net.SplitHostPort(a)
	hostB, portB, _ := net.SplitHostPort(b)
	everywhere := func(host string) bool { return host == "" || host == "0.0.0.0" || host == "::" }
	return portA == portB && portA != "" && portA != "0" && (hostA == hostB || everywhere(hostA) || everywhere(hostB))
}

// parseTrustedProxy reads an address or a CIDR range. Peers are compared
// without a zone and with IPv4 unmapped, so the range takes that form too.
func parseTrustedProxy(text string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(text); err == nil {
		text = addr.WithZone("").String() + "/" + strconv.Itoa(addr.BitLen())
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return prefix, errors.New(`not an IP address or a CIDR range; write one like "10.0.0.1" or "10.0.0.0/8"`)
	}
	const mappedBits = 96
	if prefix.Addr().Is4In6() && prefix.Bits() >= mappedBits {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-mappedBits)
	}
	return prefix.Masked(), nil
}

// parseHTTPURL reads an absolute http or https URL.
func parseHTTPURL(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || !isHost(u.Hostname()) {
		return nil, errors.New("not an HTTP URL; write http:// or https:// and a host, and percent-encode special characters")
	}
	if port, ok := parsePort(u.Port()); strings.HasSuffix(u.Host, ":") || u.Port() != "" && (!ok || port == 0) {
		return nil, errors.New("the port is out of range; write one from 1 to 65535")
	}
	u.Host = strings.ToLower(u.Host)
	return u, nil
}

// parseUpstream reads an origin, with or without its scheme, or unix:PATH.
func parseUpstream(text string) (*url.URL, error) {
	if scheme, path, _ := strings.Cut(text, ":"); strings.EqualFold(scheme, "unix") {
		return parseSocket(strings.TrimPrefix(path, "//"))
	}
	if _, isPort := parsePort(text); isPort {
		text = ":" + text
	}
	if strings.HasPrefix(text, ":") {
		text = "127.0.0.1" + text
	}
	if !strings.Contains(text, "://") {
		text = "http://" + text
	}
	u, err := parseHTTPURL(text)
	switch {
	case err != nil:
		return nil, errors.New(`not a backend's address; write "http://host:port", "https://host:port" or "unix:/path", with a port from 1 to 65535`)
	case u.User != nil:
		return nil, errors.New("a user name or password would not be sent; remove it")
	case u.Path != "" && u.Path != "/" || strings.ContainsAny(text, "?#"):
		return nil, errors.New("has a path or query, but requests keep their own; end it after the host and port")
	}
	return &url.URL{Scheme: u.Scheme, Host: u.Host}, nil
}

func parseSocket(path string) (*url.URL, error) {
	if !strings.HasPrefix(path, "/") || len(path) > maxSocketPath {
		return nil, errors.New(`not a socket's path; write an absolute one of at most 103 bytes, such as "unix:/run/app.sock"`)
	}
	return &url.URL{Scheme: "unix", Path: path}, nil
}

func formatUpstream(u *url.URL) string {
	if u != nil && u.Scheme == "unix" {
		return "unix:" + u.Path
	}
	return formatURL(u)
}

func formatURL(u *url.URL) string {
	if u == nil {
		return ""
	}
	return u.String()
}

// parseOrigin returns an origin as browsers send it, since they are compared
// as text.
func parseOrigin(text string) (string, error) {
	u, err := parseHTTPURL(text)
	if err != nil || u.User != nil || u.Path != "" && u.Path != "/" || strings.ContainsAny(text, "?#") {
		return "", errors.New(`not an origin; write a scheme, a host and perhaps a port, such as "https://example.com"`)
	}
	host, _ := asciiHost(u.Hostname())
	if strings.Contains(host, ":") {
		host = "[" + host + "]"
	}
	if port, _ := parsePort(u.Port()); port != 0 && port != map[string]uint64{"http": 80, "https": 443}[u.Scheme] {
		host += ":" + strconv.FormatUint(port, 10)
	}
	return u.Scheme + "://" + host, nil
}

// maskURL hides a URL's password, query and fragment, and a user name that
// stands alone, as tokens often do.
func maskURL(text string) string {
	u, err := url.Parse(text)
	if err != nil {
		return maskedValue
	}
	const marker = "MASKED-" // maskedValue would be percent-encoded
	if _, hasPassword := u.User.Password(); hasPassword {
		u.User = url.UserPassword(u.User.Username(), marker)
	} else if u.User != nil {
		u.User = url.User(marker)
	}
	if u.RawQuery != "" {
		u.RawQuery = maskedValue
	}
	if u.Fragment != "" {
		u.Fragment = maskedValue
	}
	return strings.Replace(u.String(), marker+"@", maskedValue+"@", 1)
}

// reaches reports whether an upstream is plainly the given listener of ours.
func reaches(upstream *url.URL, listen string) bool {
	host, port, _ := net.SplitHostPort(listen)
	if port == "" || port != cmp.Or(upstream.Port(), map[string]string{"http": "80", "https": "443"}[upstream.Scheme]) {
		return false
	}
	loopback := strings.NewReplacer("localhost", "127.0.0.1")
	target, own := loopback.Replace(upstream.Hostname()), loopback.Replace(host)
	return target == own || net.ParseIP(target).IsLoopback() && (own == "" || net.ParseIP(own).IsUnspecified())
}
