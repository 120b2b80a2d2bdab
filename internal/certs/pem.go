package certs

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
)

const maxPEMBytes = 1 << 20

// ReadPEM reads a file of at most 1 MiB, without the byte order mark that some editors add. Its error
// is an [*fs.PathError].
func ReadPEM(path string) ([]byte, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular(): // reading a pipe could block for good
		return nil, &fs.PathError{Op: "read", Path: path, Err: errors.New("not a regular file")}
	case info.Size() > maxPEMBytes:
		return nil, &fs.PathError{Op: "read", Path: path, Err: errors.New("larger than 1 MiB")}
	}
	data, err := os.ReadFile(path)
	return bytes.TrimPrefix(data, []byte("\ufeff")), err
}

// ParseCertificates is stricter than crypto/tls, which takes a chain that is damaged after its first
// certificate, as a half-written file is.
func ParseCertificates(data []byte) ([]*x509.Certificate, error) {
	var certs []*x509.Certificate
	for block, rest := pem.Decode(data); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != "CERTIFICATE" {
			continue
		}
		cert, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("certificate %d is damaged (%w); replace the file", len(certs)+1, err)
		}
		certs = append(certs, cert)
	}
	if len(certs) != bytes.Count(data, []byte("-----BEGIN CERTIFICATE-----")) {
		return nil, errors.New("a certificate is cut short or damaged; replace the file")
	}
	if len(certs) == 0 {
		return nil, errors.New("no certificate in PEM form; name a file with a BEGIN CERTIFICATE block")
	}
	return certs, nil
}

// ParseKey joins a key to a chain that [ParseCertificates] has accepted, so any fault is the key's.
func ParseKey(certPEM, keyPEM []byte) (tls.Certificate, error) {
	cert, err := tls.X509KeyPair(certPEM, keyPEM)
	switch {
	case err == nil:
		return cert, nil
	case bytes.Contains(keyPEM, []byte("ENCRYPTED")):
		return cert, errors.New("the key has a passphrase; remove it with openssl pkey")
	default:
		return cert, fmt.Errorf("%s; name the private key of the first certificate in cert_file", strings.TrimPrefix(err.Error(), "tls: "))
	}
}

// readRoots returns the system's roots and those in the file.
func readRoots(path string) (*x509.CertPool, error) {
	data, err := ReadPEM(path)
	if err != nil {
		return nil, err
	}
	roots, err := ParseCertificates(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	pool, err := x509.SystemCertPool()
	if err != nil { // the file's roots may well be enough
		pool = x509.NewCertPool()
	}
	for _, root := range roots {
		pool.AddCert(root)
	}
	return pool, nil
}
