package config

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/mail"
	"strings"

	"github.com/caddyserver/certmagic"
)

const (
	maxPEMSize = 1 << 20
	maxDomains = 100
)

type tlsSettings struct {
	domains                                      setting[[]string]
	listen, email, ca, caRoot, certFile, keyFile setting[string]
}

var defaultTLS = tlsSettings{listen: preset(":8443")}

func (s *tlsSettings) fields() []field {
	file := filePath(orEmpty(parseFilePath))
	return []field{
		bind("listen", &s.listen, text(parseListen, same)).needsRestart(),
		bind("domains", &s.domains, listOf(text(parseDomain, same))).needsRestart(),
		bind("email", &s.email, text(orEmpty(parseEmail), same)).needsRestart(),
		bind("ca", &s.ca, secret(orEmpty(parseDirectoryURL), same, maskURL)).needsRestart(),
		bind("ca_root", &s.caRoot, file).needsRestart(),
		bind("cert_file", &s.certFile, file).needsRestart(),
		bind("key_file", &s.keyFile, file).needsRestart(),
	}
}

func parseDomain(text string) (string, error) {
	if strings.HasPrefix(text, "*") {
		return "", errors.New("a wildcard certificate needs a DNS challenge, which is not supported; list each name, or use cert_file")
	}
	host, ok := asciiHost(text)
	if ok && net.ParseIP(host) != nil {
		return "", errors.New("an IP address is not a host name; use cert_file")
	}
	if !ok || strings.Contains(host, "_") || !certmagic.SubjectQualifiesForCert(host) {
		return "", errors.New(`not a host name; write one like "example.com", without a scheme, port or path`)
	}
	return host, nil
}

func parseEmail(text string) (string, error) {
	if address, err := mail.ParseAddress(text); err != nil || address.Address != text {
		return "", errors.New(`not an email address; write one like "ops@example.com"`)
	}
	return text, nil
}

func parseDirectoryURL(text string) (string, error) {
	u, err := parseHTTPURL(text)
	if err == nil && u.Scheme == "http" && !certmagic.SubjectIsInternal(u.Host) {
		return "", errors.New("a CA outside the private network needs TLS; write https://")
	}
	return formatURL(u), err
}

func (s *tlsSettings) build(l *loader) TLS {
	withACME := len(s.domains.value) > 0 || s.domains.bad
	withFiles := !missing(s.certFile)
	standard := defaultTLS
	l.onlyIf(withACME || withFiles, "while TLS is off; set tls.domains or tls.cert_file, or remove it", changed(s.listen, standard.listen))
	l.onlyIf(withACME, "without tls.domains; set that, or remove this",
		changed(s.email, standard.email), changed(s.ca, standard.ca), changed(s.caRoot, standard.caRoot))
	l.onlyIf(withFiles, "without tls.cert_file; set that, or remove this", changed(s.keyFile, standard.keyFile))
	switch {
	case withFiles && missing(s.keyFile):
		l.report(s.keyFile.placeOr(s.certFile.at, "tls.key_file"), "required with tls.cert_file; name the certificate's private key")
	case s.certFile.value != "" && s.keyFile.value != "":
		s.checkKeyPair(l)
	}
	if withACME {
		s.checkACME(l)
	}
	return TLS{
		Listen:   s.listen.value,
		Domains:  s.domains.value,
		Email:    s.email.value,
		CA:       s.ca.value,
		CARoot:   s.caRoot.value,
		CertFile: s.certFile.value,
		KeyFile:  s.keyFile.value,
	}
}

func (s *tlsSettings) checkACME(l *loader) {
	l.withinLimit(s.domains.at, len(s.domains.value), maxDomains)
	l.readRoots(s.caRoot)
	for i, domain := range s.domains.value {
		if missing(s.ca) && !certmagic.SubjectQualifiesForPublicCert(domain) {
			l.report(s.domains.at, "no public CA certifies name %d of the list; remove it, set tls.ca, or use cert_file", i+1)
		}
	}
}

func (s *tlsSettings) checkKeyPair(l *loader) {
	cert, haveCert := l.readPEM(s.certFile)
	key, haveKey := l.readPEM(s.keyFile)
	if !haveCert || !haveKey {
		return
	}
	if _, err := tls.X509KeyPair(cert, key); err != nil {
		l.report(s.certFile.at, "%s; name a PEM certificate here, and its unencrypted key in tls.key_file", strings.TrimPrefix(err.Error(), "tls: "))
	}
}

func (l *loader) readPEM(file setting[string]) ([]byte, bool) {
	data, err := l.readFile(file.value, maxPEMSize)
	if err != nil {
		l.report(file.at, "cannot read %s: %v; name a readable PEM file", file.value, err)
	}
	return bytes.TrimPrefix(data, []byte("\ufeff")), err == nil
}

// roots are the certificates of a file.
type roots struct {
	pool *x509.CertPool
	pem  []byte
}

// readRoots reads a file once, however many apps inherit it. With no file, or
// a bad one, the pool is nil.
func (l *loader) readRoots(file setting[string]) roots {
	if known, ok := l.roots[file.value]; ok || file.value == "" {
		return known
	}
	data, ok := l.readPEM(file)
	if !ok {
		return roots{}
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(data) {
		l.report(file.at, "%s holds no certificate; name a PEM file with a BEGIN CERTIFICATE block", file.value)
		return roots{}
	}
	l.roots[file.value] = roots{pool, data}
	return l.roots[file.value]
}
