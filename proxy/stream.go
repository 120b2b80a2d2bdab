package proxy

import (
	"context"
	"errors"
	"io"
	"net/http"
	"time"
)

// streamLinger is how long a closed event stream waits for a slow client.
const streamLinger = time.Second

var errStreamClosed = errors.New("the stream's session has ended, or the proxy is stopping")

// watchStream ties a WebSocket or an event stream to its session and the proxy.
func (x *exchange) watchStream(res *http.Response) {
	stop := func() { x.cancel(errStreamClosed) }
	x.unwatchShutdown = context.AfterFunc(x.handler.closing, stop)
	if x.visit != nil {
		x.visit.Watch(stop)
	}
	if res.StatusCode == http.StatusSwitchingProtocols {
		x.writer.tunnel = x.backendCtx
		return
	}
	res.Body = &eventStream{ReadCloser: res.Body, backend: x.backendCtx}
	context.AfterFunc(x.backendCtx, x.interruptWrite)
}

// interruptWrite frees a stream that is stuck on a client that does not read.
func (x *exchange) interruptWrite() {
	x.mu.Lock()
	defer x.mu.Unlock()
	if !x.finished {
		_ = http.NewResponseController(x.writer.ResponseWriter).SetWriteDeadline(time.Now().Add(streamLinger))
	}
}

// eventStream ends in good order when we close it, where a failure would abort.
type eventStream struct {
	io.ReadCloser
	backend context.Context
}

func (s *eventStream) Read(p []byte) (int, error) {
	n, err := s.ReadCloser.Read(p)
	if errors.Is(context.Cause(s.backend), errStreamClosed) {
		return 0, io.EOF
	}
	return n, err
}
