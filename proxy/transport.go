package proxy

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"net/url"
	"sync/atomic"
	"time"

	"coatcheck/session"
)

const (
	connectTimeout = 10 * time.Second
	maxIdleConns   = 1024
	// maxResponseHeaderBytes leaves room for the largest session there can be.
	maxResponseHeaderBytes = 2 * session.MaxAttributeBytes
)

var errNotRetried = errors.New("the backend closed the connection without answering")

// transport reaches one backend, over HTTP/1.1.
type transport struct {
	*http.Transport
	scheme, host string
}

func newTransport(upstream Upstream) (*transport, error) {
	u := upstream.URL
	if u == nil {
		return nil, errors.New("no upstream URL")
	}
	t, socket := &transport{scheme: u.Scheme, host: u.Host}, ""
	switch {
	case u.Scheme == "unix" && u.Path != "":
		t.scheme, t.host, socket = "http", "localhost", u.Path
	case u.Scheme != "http" && u.Scheme != "https", u.Host == "", u.Path != "" && u.Path != "/":
		return nil, fmt.Errorf("upstream %s is not http://host, https://host or unix:/path", u.Redacted())
	}
	dialer := &net.Dialer{Timeout: connectTimeout}
	t.Transport = &http.Transport{
		Proxy: refuseRetry,
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			if socket != "" {
				network, address = "unix", socket
			}
			conn, err := dialer.DialContext(ctx, network, address)
			if err != nil {
				return nil, err
			}
			return &backendConn{Conn: conn, timeout: upstream.ResponseTimeout}, nil
		},
		TLSClientConfig:        &tls.Config{RootCAs: upstream.RootCAs, MinVersion: tls.VersionTLS12},
		TLSHandshakeTimeout:    connectTimeout,
		ResponseHeaderTimeout:  upstream.ResponseTimeout,
		IdleConnTimeout:        upstream.IdleConnTimeout,
		ExpectContinueTimeout:  time.Second,
		MaxIdleConnsPerHost:    maxIdleConns,
		MaxResponseHeaderBytes: maxResponseHeaderBytes,
		DisableCompression:     true,
	}
	return t, nil
}

// RoundTrip adds to the trace that ReverseProxy made for this request, through
// which informational responses would otherwise reach the client unseen.
func (t *transport) RoundTrip(r *http.Request) (*http.Response, error) {
	x, trace := exchangeOf(r), httptrace.ContextClientTrace(r.Context())
	relay := trace.Got1xxResponse
	trace.GotConn = x.attempt.begin
	trace.WroteRequest = func(httptrace.WroteRequestInfo) { x.handler.yield() } // it is flushed next
	trace.Got1xxResponse = func(status int, header textproto.MIMEHeader) error {
		// Our server says 100 itself when the body is first read, and HTTP/1.0
		// would take any 1xx for the answer.
		if status == http.StatusContinue || !x.in.ProtoAtLeast(1, 1) {
			return nil
		}
		x.conceal(http.Header(header))
		return relay(status, header)
	}
	return t.Transport.RoundTrip(r)
}

// attempt is the latest try at sending a request.
type attempt struct {
	conn *backendConn
	// before is what conn had written when the try began.
	before int64
}

func (a *attempt) begin(info httptrace.GotConnInfo) {
	conn := info.Conn
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	if backend, ok := conn.(*backendConn); ok {
		a.conn, a.before = backend, backend.written.Load()
	}
}

// refuseRetry is the Transport's Proxy function, which it calls before each try.
// It would repeat a GET that got no answer on a reused connection, but legacy
// apps act on GETs too. Only a try that sent nothing may be repeated.
func refuseRetry(r *http.Request) (*url.URL, error) {
	if a := &exchangeOf(r).attempt; a.conn != nil && a.conn.written.Load() != a.before {
		return nil, errNotRetried
	}
	return nil, nil
}

// backendConn counts what it has sent, and gives up on a backend that has
// stopped reading, which the Transport's own timeout does not cover.
type backendConn struct {
	net.Conn
	timeout time.Duration
	written atomic.Int64
}

func (c *backendConn) Write(p []byte) (int, error) {
	if c.timeout > 0 {
		_ = c.SetWriteDeadline(time.Now().Add(c.timeout)) // if it is closed, Write says so
	}
	n, err := c.Conn.Write(p)
	c.written.Add(int64(n))
	return n, err
}

// CloseWrite passes on a WebSocket client's half-close.
func (c *backendConn) CloseWrite() error {
	if conn, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return conn.CloseWrite()
	}
	return http.ErrNotSupported
}
