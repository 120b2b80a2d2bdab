package certs

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/caddyserver/certmagic"
	"golang.org/x/net/idna"
)

const (
	maxDomains = 100

	// storageWait bounds how long a client's handshake or request waits for storage.
	storageWait = 5 * time.Second
)

var hostNames = idna.New(idna.MapForLookup(), idna.BidiRule(), idna.VerifyDNSLength(true))

// domain is a host name whose certificate comes from the CA.
type domain struct {
	name    string // lower-case ASCII
	current atomic.Pointer[tls.Certificate]
	looked  chan struct{} // closed after the first look into storage
}

// certificate returns nil if there is none yet. Right after a start it waits for the look into
// storage, so that a restart fails no handshake.
func (d *domain) certificate(ctx context.Context) *tls.Certificate {
	if cert := d.current.Load(); cert != nil {
		return cert
	}
	select {
	case <-d.looked:
	case <-ctx.Done():
	case <-time.After(storageWait):
	}
	return d.current.Load()
}

// parseDomains keeps the order of names and drops repeats. With public set, it refuses names that
// only a private CA can certify.
func parseDomains(names []string, public bool) ([]*domain, error) {
	if len(names) > maxDomains {
		return nil, fmt.Errorf("%d names are more than the limit of %d", len(names), maxDomains)
	}
	var domains []*domain
	for _, given := range names {
		name, err := parseDomain(given, public)
		if err != nil {
			return nil, fmt.Errorf("%q: %w", given, err)
		}
		if !slices.ContainsFunc(domains, func(d *domain) bool { return d.name == name }) {
			domains = append(domains, &domain{name: name, looked: make(chan struct{})})
		}
	}
	return domains, nil
}

func parseDomain(given string, public bool) (string, error) {
	given = canonicalHost(strings.TrimSpace(given))
	if strings.HasPrefix(given, "*") {
		return "", errors.New("a wildcard needs a DNS challenge; list each name, or use cert_file")
	}
	if net.ParseIP(given) != nil {
		return "", errors.New("an IP address is not a host name; use cert_file")
	}
	name, err := hostNames.ToASCII(given)
	if err != nil || !certmagic.SubjectQualifiesForCert(name) {
		return "", errors.New(`not a host name; write it like "shop.example.com", with no scheme, port or path`)
	}
	if public && !certmagic.SubjectQualifiesForPublicCert(name) {
		return "", errors.New("no public CA certifies this name; set ca, or use cert_file")
	}
	return name, nil
}
