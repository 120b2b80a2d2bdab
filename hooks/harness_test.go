package hooks_test

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"
	"go.uber.org/goleak"

	"coatcheck/hooks"
	"coatcheck/session"
	"coatcheck/session/diskstore"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const day = 24 * time.Hour

// world is a memory store, and a receiver for all hooks.
type world struct {
	testing.TB
	dir       string
	db        *diskstore.DB
	store     session.Store
	transport http.RoundTripper

	mu     sync.Mutex
	answer func(http.ResponseWriter, *call)
	calls  []*call
	log    bytes.Buffer
}

// call is one request to the receiver.
type call struct {
	*http.Request `json:"-"`

	at   time.Time
	body []byte
	Type string
	Data struct {
		ID       session.ID
		Sequence uint64
	}
}

func newWorld(tb testing.TB) *world {
	w := &world{TB: tb}
	w.dir = tb.TempDir() // removed after the store is closed
	w.use(diskstore.OpenMemory(diskstore.Options{}))
	tb.Cleanup(func() { w.check(w.db.Close()) })
	w.answerWith(http.StatusNoContent)
	return w
}

// useDisk moves the world to an empty disk store. The function that it returns
// closes the store for a while, which costs nothing, unlike an open one's timers.
func (w *world) useDisk() (closeFor func(time.Duration)) {
	closeFor = func(d time.Duration) {
		w.check(w.db.Close())
		time.Sleep(d)
		w.use(diskstore.Open(w.dir, diskstore.Options{}))
	}
	closeFor(0)
	return closeFor
}

func (w *world) use(db *diskstore.DB, err error) {
	w.check(err)
	w.db, w.store = db, db.App("default")
}

// inFakeTime serves HTTP over pipes, as time stands still while a socket waits.
func inFakeTime(t *testing.T, test func(*world)) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t)
		listener := &pipeListener{conns: make(chan net.Conn), closed: make(chan struct{})}
		server := &http.Server{Handler: w}
		go func() { _ = server.Serve(listener) }()
		t.Cleanup(func() {
			w.check(server.Close())
			time.Sleep(time.Hour) // slow answers end
		})
		w.transport = &http.Transport{DialContext: listener.dial, MaxIdleConnsPerHost: 64}
		test(w)
	})
}

type pipeListener struct {
	conns  chan net.Conn
	closed chan struct{}
}

func (l *pipeListener) dial(context.Context, string, string) (net.Conn, error) {
	near, far := net.Pipe()
	select {
	case l.conns <- far:
		return near, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error   { close(l.closed); return nil }
func (l *pipeListener) Addr() net.Addr { return &net.UnixAddr{Name: "pipe"} }

func (w *world) ServeHTTP(rw http.ResponseWriter, r *http.Request) {
	c := &call{Request: r, at: time.Now()}
	var err error
	if c.body, err = io.ReadAll(r.Body); err != nil {
		return
	}
	if err := json.Unmarshal(c.body, c); err != nil {
		w.Errorf("the body %q: %v", c.body, err)
	}
	w.mu.Lock()
	w.calls = append(w.calls, c)
	answer := w.answer
	w.mu.Unlock()
	answer(rw, c)
}

func (w *world) answerBy(answer func(http.ResponseWriter, *call)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.answer = answer
}

func (w *world) answerWith(status int) {
	w.answerBy(func(rw http.ResponseWriter, _ *call) { rw.WriteHeader(status) })
}

func (w *world) answerAfter(d time.Duration) {
	w.answerBy(func(http.ResponseWriter, *call) { time.Sleep(d) })
}

// take returns the calls since it last did.
func (w *world) take() []*call {
	w.mu.Lock()
	defer w.mu.Unlock()
	calls := w.calls
	w.calls = nil
	return calls
}

// Write receives the log.
func (w *world) Write(line []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.log.Write(line)
}

func (w *world) logged(text string) int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return strings.Count(w.log.String(), text)
}

func (w *world) check(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

func equal[T comparable](w *world, what string, got, want T) {
	w.Helper()
	if got != want {
		w.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func (w *world) within(what string, got, least, most time.Duration) {
	w.Helper()
	if got < least || got > most {
		w.Errorf("%s: got %v, want %v to %v", what, got, least, most)
	}
}

func hook(name string) hooks.Hook { return hooks.Hook{Name: name, URL: "http://127.0.0.1/" + name} }

// running is a Dispatcher that runs until stop, or the end of the test.
type running struct {
	*hooks.Dispatcher
	w    *world
	stop func()
}

func (w *world) start(list ...hooks.Hook) *running { return w.startOn(w.store, list...) }

func (w *world) startOn(outbox session.Outbox, list ...hooks.Hook) *running {
	w.Helper()
	d, err := hooks.New(outbox, hooks.Options{App: "shop", Hooks: list, Logger: zerolog.New(w), Transport: w.transport})
	w.check(err)
	ctx, cancel := context.WithCancel(w.Context())
	done := make(chan error)
	go func() { done <- d.Run(ctx) }()
	stop := sync.OnceFunc(func() { cancel(); w.check(<-done) })
	w.Cleanup(stop)
	return &running{d, w, stop}
}

func (r *running) status(name string) hooks.Status {
	r.w.Helper()
	all, err := r.Status(r.w.Context())
	r.w.check(err)
	if i := slices.IndexFunc(all, func(s hooks.Status) bool { return s.Name == name }); i >= 0 {
		return all[i]
	}
	return hooks.Status{}
}

func (r *running) drain(limit time.Duration) {
	r.w.Helper()
	ctx, cancel := context.WithTimeout(r.w.Context(), limit)
	defer cancel()
	r.w.check(r.Drain(ctx))
}

// stuck requires Drain to give up on a hook, rather than run out of time.
func (r *running) stuck() {
	r.w.Helper()
	ctx, cancel := context.WithTimeout(r.w.Context(), time.Minute)
	defer cancel()
	if err := r.Drain(ctx); err == nil || ctx.Err() != nil {
		r.w.Fatalf("Drain returned %v", err)
	}
}

// put commits events in one transaction.
func (w *world) put(queue string, events ...session.Event) {
	w.Helper()
	var write session.Write
	for _, e := range events {
		write.Events = append(write.Events, session.QueuedEvent{Queue: queue, Event: e})
	}
	w.check(w.store.Update(w.Context(), events[0].ID, func(*session.Record) (*session.Write, error) { return &write, nil }))
}

// fill queues some events for each of some new sessions.
func (w *world) fill(queue string, sessions, each int) (ids []session.ID) {
	w.Helper()
	var events []session.Event
	for range sessions {
		id, now := session.NewToken().ID, w.store.Now()
		ids = append(ids, id)
		for i := range each {
			events = append(events, session.Event{
				Type: session.EventDestroyed, Time: now, ID: id, Sequence: uint64(i + 1), User: "ada",
				Created: now, Accessed: now, Reason: session.ReasonIdle, Attributes: "cart=3&lang=en&name=Ada",
			})
		}
	}
	w.put(queue, events...)
	return ids
}

// wantOnce takes the calls, which must be each event of the sessions once, in order.
func (w *world) wantOnce(ids []session.ID, each int) {
	w.Helper()
	calls, last := w.take(), map[session.ID]uint64{}
	for _, c := range calls {
		if last[c.Data.ID]++; c.Data.Sequence != last[c.Data.ID] {
			w.Fatalf("call %d of session %s was event %d", last[c.Data.ID], c.Data.ID, c.Data.Sequence)
		}
	}
	equal(w, "calls", len(calls), len(ids)*each)
	for _, id := range ids {
		if last[id] != uint64(each) {
			w.Fatalf("session %s had %d calls, want %d", id, last[id], each)
		}
	}
}
