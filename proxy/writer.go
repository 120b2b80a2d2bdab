package proxy

import (
	"bufio"
	"context"
	"net"
	"net/http"
)

// responseWriter notes what was sent, and keeps the server from holding back or
// adding to what the backend said.
type responseWriter struct {
	http.ResponseWriter
	status int
	// written counts the body, and length is its declared size, or else -1.
	written, length int64
	// tunnel closes a hijacked connection when it ends.
	tunnel context.Context
}

// expect is called before res is written.
func (w *responseWriter) expect(res *http.Response) {
	w.length = res.ContentLength
	if res.Header["Content-Type"] == nil {
		w.Header()["Content-Type"] = nil // or the server would guess one
	}
}

func (w *responseWriter) WriteHeader(status int) {
	if status >= http.StatusOK {
		w.status = status
	}
	w.ResponseWriter.WriteHeader(status)
}

// Write flushes each part of a body of known length but the last, which the
// server sends anyway. ReverseProxy flushes the other bodies.
func (w *responseWriter) Write(p []byte) (int, error) {
	n, err := w.ResponseWriter.Write(p)
	if w.written += int64(n); err == nil && w.written < w.length {
		_ = http.NewResponseController(w.ResponseWriter).Flush() // the next Write reports a failure
	}
	return n, err
}

// flushIfShort sends the headers of a response that broke off before its body.
// They may hold the only copy of a new token.
func (w *responseWriter) flushIfShort() {
	if w.written == 0 && w.length != 0 {
		_ = http.NewResponseController(w.ResponseWriter).Flush()
	}
}

func (w *responseWriter) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffered, err := http.NewResponseController(w.ResponseWriter).Hijack()
	if err == nil {
		w.status = http.StatusSwitchingProtocols
		context.AfterFunc(w.tunnel, func() { _ = conn.Close() })
	}
	return conn, buffered, err
}

// Unwrap is for [http.ResponseController].
func (w *responseWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
