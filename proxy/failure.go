package proxy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"

	"github.com/rs/zerolog"

	"coatcheck/session"
)

// statusClientLeft is nginx's status for a request whose client did not wait.
const statusClientLeft = 499

// failure is an error with the response that it calls for. The page shows only
// text; the cause goes to the log.
type failure struct {
	status int
	text   string
	cause  error
	// retryAfter, if set, is in seconds.
	retryAfter string
}

func (f *failure) Error() string { return f.text }

var (
	errNoApp           = &failure{status: http.StatusNotFound, text: "Nothing is served at this address."}
	errAmbiguousPath   = &failure{status: http.StatusBadRequest, text: "The path is ambiguous."}
	errNotAPath        = &failure{status: http.StatusBadRequest, text: "The request does not name a path."}
	errBadUpgrade      = &failure{status: http.StatusBadRequest, text: "The Upgrade header does not name a protocol."}
	errBrokenBody      = &failure{status: http.StatusBadRequest, text: "The request's body could not be read."}
	errSlowBody        = &failure{status: http.StatusRequestTimeout, text: "The request's body stopped arriving."}
	errCrossOrigin     = &failure{status: http.StatusForbidden, text: "Cross-origin requests are not allowed."}
	errHeadersTooLarge = &failure{status: http.StatusRequestHeaderFieldsTooLarge, text: "The request's headers are over 64 KiB."}
	errClientLeft      = &failure{status: statusClientLeft, text: "The request was cancelled."}
)

func badInstruction(cause error) *failure {
	return badGateway(fmt.Errorf("bad instruction from the backend: %w", cause))
}

func badGateway(cause error) *failure {
	return &failure{status: http.StatusBadGateway, text: "The application gave no valid response.", cause: cause}
}

// sessionFailure explains an error of the Manager.
func sessionFailure(err error) *failure {
	f := &failure{status: http.StatusServiceUnavailable, text: "Please try again shortly.", cause: err, retryAfter: "1"}
	switch {
	case errors.Is(err, session.ErrInvalidChange):
		return badInstruction(err)
	case errors.Is(err, session.ErrFull):
		f.retryAfter = "30"
	}
	return f
}

// explain returns the failure that err is, or else blames the client or the
// backend for an error of ReverseProxy's.
func (x *exchange) explain(err error) *failure {
	if f, ok := errors.AsType[*failure](err); ok {
		return f
	}
	if f := x.upload.failure(); f != nil {
		return f
	}
	if errors.Is(err, context.Canceled) {
		return errClientLeft
	}
	if slow, ok := errors.AsType[net.Error](err); ok && slow.Timeout() {
		return &failure{status: http.StatusGatewayTimeout, text: "The application took too long to respond.", cause: err}
	}
	return badGateway(errors.New(withoutWireText(err.Error())))
}

// fail answers with an error page. A session that this request made or ended
// is still reported to the client.
func (x *exchange) fail(err error) {
	if x.writer.status != 0 {
		return // a WebSocket broke after its handshake
	}
	f := x.explain(err)
	x.logFailure(f)

	h := x.writer.Header()
	h.Set("Content-Type", "text/plain; charset=utf-8")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Cache-Control", "no-store")
	h.Set("X-Request-Id", x.requestID())
	if f.retryAfter != "" {
		h.Set("Retry-After", f.retryAfter)
	}
	x.deliver(h, false)
	x.upload.closeAfter(h)
	x.writer.WriteHeader(f.status)
	//nolint:gosec // served as plain text, with nosniff
	_, _ = fmt.Fprintf(&x.writer, "%d %s\n\n%s\nRequest id: %s\n", f.status, http.StatusText(f.status), f.text, x.requestID())
}

func (x *exchange) logFailure(f *failure) {
	level, cause := zerolog.InfoLevel, f.text
	switch {
	case f.cause != nil:
		level, cause = zerolog.ErrorLevel, maskTokens(f.cause.Error())
	case f == errClientLeft:
		level = zerolog.DebugLevel
	}
	x.log(level, cause).Int("status", f.status).Str(zerolog.ErrorFieldName, cause).Msg("request failed")
}
