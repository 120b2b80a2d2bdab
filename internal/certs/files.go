package certs

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
)

const filePollInterval = time.Second

// filePair is a certificate and key in files. Their contents are polled, which notices every way of
// replacing them: in place, by rename, or by a swap of any symbolic link on the path.
type filePair struct {
	certFile, keyFile string
	log               zerolog.Logger
	current           atomic.Pointer[tls.Certificate]

	certPEM, keyPEM []byte // what current was made from
}

func newFilePair(certFile, keyFile string, log zerolog.Logger) (*filePair, error) {
	if certFile == "" || keyFile == "" {
		return nil, errors.New("tls: set both cert_file and key_file")
	}
	p := &filePair{certFile: certFile, keyFile: keyFile, log: log}
	if err := p.reload(); err != nil {
		return nil, err
	}
	return p, nil
}

// watch follows the files until ctx ends. A fault is logged once, and only when seen twice running,
// because a pair does not match for a moment while it is being replaced.
func (p *filePair) watch(ctx context.Context) {
	ticker := time.NewTicker(filePollInterval)
	defer ticker.Stop()
	var announced, expired *tls.Certificate
	var seen, logged string
	for {
		cert := p.current.Load()
		if cert != announced {
			announced = cert
			logInService(&p.log, cert)
		}
		if cert != expired && time.Now().After(cert.Leaf.NotAfter) {
			expired = cert
			p.log.Warn().Str("file", p.certFile).Msg("the certificate has expired")
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		switch err := p.reload(); {
		case err == nil:
			seen, logged = "", ""
		case err.Error() != seen:
			seen = err.Error()
		case seen != logged:
			logged = seen
			p.log.Error().Err(err).Msg("cannot use the changed certificate files; the old certificate stays in service")
		}
	}
}

// reload puts the files in service if they have changed and are sound.
func (p *filePair) reload() error {
	certPEM, err := ReadPEM(p.certFile)
	if err != nil {
		return fmt.Errorf("tls.cert_file: %w", err)
	}
	keyPEM, err := ReadPEM(p.keyFile)
	if err != nil {
		return fmt.Errorf("tls.key_file: %w", err)
	}
	if p.current.Load() != nil && bytes.Equal(certPEM, p.certPEM) && bytes.Equal(keyPEM, p.keyPEM) {
		return nil
	}
	cert, err := p.parse(certPEM, keyPEM)
	if err != nil {
		return err
	}
	p.certPEM, p.keyPEM = certPEM, keyPEM
	p.current.Store(cert)
	return nil
}

func (p *filePair) parse(certPEM, keyPEM []byte) (*tls.Certificate, error) {
	chain, err := ParseCertificates(certPEM)
	if err != nil {
		return nil, fmt.Errorf("tls.cert_file: %s: %w", p.certFile, err)
	}
	cert, err := ParseKey(certPEM, keyPEM)
	if err != nil {
		return nil, fmt.Errorf("tls.key_file: %s: %w", p.keyFile, err)
	}
	cert.Leaf = chain[0]
	return &cert, nil
}
