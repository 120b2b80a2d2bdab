package config

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"coatcheck/internal/certs"
)

// readFile reads at most limit bytes. Its errors leave it to the caller to
// name the file.
func readFile(path string, limit int) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, withoutPath(err)
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
	if err != nil {
		return nil, withoutPath(err)
	}
	if len(data) > limit {
		return nil, errTooLarge(limit)
	}
	return data, nil
}

func errTooLarge(limit int) error {
	return fmt.Errorf("it is larger than the limit of %d KiB", limit>>10)
}

func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

func (l *loader) pemFile(file setting[string]) ([]byte, bool) {
	data, err := l.readPEM(file.value)
	if err != nil {
		l.report(file.at, "cannot read %s: %v; name a readable PEM file", file.value, withoutPath(err))
	}
	return data, err == nil
}

// readCertificates returns a file and its certificates, or none if it has reported a problem.
func (l *loader) readCertificates(file setting[string]) ([]byte, []*x509.Certificate) {
	data, ok := l.pemFile(file)
	if !ok {
		return nil, nil
	}
	found, err := certs.ParseCertificates(data)
	if err != nil {
		l.report(file.at, "%s: %v", file.value, err)
	}
	return data, found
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
	data, found := l.readCertificates(file)
	if found == nil {
		return roots{}
	}
	pool := x509.NewCertPool()
	for _, root := range found {
		pool.AddCert(root)
	}
	l.roots[file.value] = roots{pool, data}
	return l.roots[file.value]
}
