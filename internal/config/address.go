package config

import (
	"errors"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/net/idna"
)

const maxHostSize = 253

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
