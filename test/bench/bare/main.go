// Bare is the benchmark's yardstick: a tuned httputil.ReverseProxy with no
// sessions. Its arguments are an address and the backend's URL.
package main

import (
	"io"
	"log"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"runtime/debug"
	"sync"
)

type buffer [32 << 10]byte

type pool struct{ sync.Pool }

func (p *pool) Get() []byte {
	if b, ok := p.Pool.Get().(*buffer); ok {
		return b[:]
	}
	return new(buffer)[:]
}

func (p *pool) Put(b []byte) { p.Pool.Put((*buffer)(b)) }

func main() {
	debug.SetGCPercent(800)
	backend, err := url.Parse(os.Args[2])
	if err != nil {
		log.Fatal(err)
	}
	log.Fatal(http.ListenAndServe(os.Args[1], &httputil.ReverseProxy{
		Rewrite:    func(r *httputil.ProxyRequest) { r.SetURL(backend); r.SetXForwarded() },
		Transport:  &http.Transport{MaxIdleConnsPerHost: 1024, DisableCompression: true},
		BufferPool: &pool{},
		ErrorLog:   log.New(io.Discard, "", 0), // wrk hangs up on requests at the end of each round
	}))
}
