package test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"coatcheck/internal/acmetest"
	"coatcheck/internal/rig"
)

// getSecurely trusts only roots, and sends no SNI if serverName is an address.
func getSecurely(t *testing.T, address, serverName string, roots *x509.CertPool) (res rig.Response, protocol string, err error) {
	t.Helper()
	transport := &http.Transport{TLSClientConfig: &tls.Config{ServerName: serverName, RootCAs: roots}, ForceAttemptHTTP2: true}
	defer transport.CloseIdleConnections()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "https://"+address+"/", nil)
	rig.Check(t, err)
	raw, err := transport.RoundTrip(req)
	if err != nil {
		return res, "", err
	}
	res, err = rig.Read(raw)
	return res, raw.Proto, err
}

func TestHTTPSFromFiles(t *testing.T) {
	pair := acmetest.WritePair(t, t.TempDir(), "127.0.0.1")
	s := newSite(t, fmt.Sprintf("[tls]\nlisten = \"127.0.0.1:0\"\ncert_file = %q\nkey_file = %q\n", pair.CertFile, pair.KeyFile))
	res, protocol, err := getSecurely(t, s.TLSAddr, "127.0.0.1", pair.Pool)
	rig.Check(t, err)
	if protocol != "HTTP/2.0" || !strings.Contains(res.Header.Get("Set-Cookie"), "; Secure") || res.Seen.Header.Get("X-Forwarded-Proto") != "https" {
		t.Errorf("over %s: %+v", protocol, res)
	}
	s.Stop()
}

func TestHTTPSThroughACME(t *testing.T) {
	t.Parallel()
	plain, secure := rig.FreePort(t), rig.FreePort(t)
	ca, backend := acmetest.Start(t, plain, secure), rig.NewBackend(t)
	c := rig.Start(t, fmt.Sprintf("listen = \"127.0.0.1:%d\"\n%s[tls]\nlisten = \"127.0.0.1:%d\"\ndomains = [\"shop.example.com\"]\nca = %q\nca_root = %q\n",
		plain, backend.Config(), secure, ca.DirectoryURL, ca.RootFile))
	served := func() bool {
		res, _, err := getSecurely(t, c.TLSAddr, "shop.example.com", ca.Pool)
		return err == nil && res.ID() != ""
	}
	rig.Eventually(t, "the certificate is served", served)
	if res := rig.Get(t, c.URL+"/a?b", "Host: shop.example.com"); res.Header.Get("Location") != "https://shop.example.com/a?b" {
		t.Errorf("plain HTTP gives %+v", res)
	}
	c.Stop()
	c.Start()
	rig.Eventually(t, "the certificate is served again", served)
	if orders := ca.Orders(); orders != 1 {
		t.Errorf("%d orders, want 1", orders)
	}
}
