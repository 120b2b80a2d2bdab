package proxy

import (
	"net/http"
	"time"
)

type exchangeKey struct{}

// detached is the request's context without its cancellation. It also carries
// the exchange through ReverseProxy.
type detached exchange

func (*detached) Deadline() (time.Time, bool) { return time.Time{}, false }
func (*detached) Done() <-chan struct{}       { return nil }
func (*detached) Err() error                  { return nil }

func (d *detached) Value(key any) any {
	if key == (exchangeKey{}) {
		return (*exchange)(d)
	}
	return d.in.Context().Value(key)
}

func exchangeOf(r *http.Request) *exchange {
	x, _ := r.Context().Value(exchangeKey{}).(*exchange)
	return x
}
