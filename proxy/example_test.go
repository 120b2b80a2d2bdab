package proxy_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"time"

	"golang.org/x/sync/errgroup"

	"coatcheck/proxy"
	"coatcheck/session"
	"coatcheck/session/diskstore"
)

// A program embeds the proxy by giving it a Manager, and that a store.
func Example() {
	backend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Session-Add", "visits=1")
		_, _ = fmt.Fprintf(w, "data: %q\n", r.Header.Get("X-Session-Data"))
	}))
	defer backend.Close()

	ctx, stop := context.WithCancel(context.Background())
	db := must(diskstore.OpenMemory(diskstore.Options{})) // or diskstore.Open(dir, …)
	defer db.Close()
	manager := must(session.NewManager(ctx, db.App("default"), session.Options{Timeout: 30 * time.Minute}))
	var background errgroup.Group
	background.Go(func() error { return db.Run(ctx) })
	background.Go(func() error { return manager.Run(ctx) })

	front := httptest.NewServer(must(proxy.New(proxy.Options{Apps: []proxy.App{{
		Manager:  manager,
		Upstream: proxy.Upstream{URL: must(url.Parse(backend.URL)), ResponseTimeout: time.Minute, IdleConnTimeout: 4 * time.Second},
	}}})))
	browser := &http.Client{Jar: must(cookiejar.New(nil))}
	for range 3 {
		res := must(browser.Get(front.URL))
		fmt.Printf("%s", must(io.ReadAll(res.Body)))
		res.Body.Close()
	}

	front.Close()
	stop()
	if err := background.Wait(); err != nil {
		log.Print(err)
	}
	// Output:
	// data: ""
	// data: "visits=1"
	// data: "visits=2"
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
