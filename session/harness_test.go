package session_test

import (
	"context"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"go.uber.org/goleak"

	"coatcheck/session"
	"coatcheck/session/diskstore"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// world is a running Manager on the memory store, in fake time.
type world struct {
	*testing.T
	*session.Manager
	store session.Store
	seen  []session.Event
}

func run(t *testing.T, opts session.Options, test func(*world)) {
	t.Helper()
	runOn(t, opts, func(s session.Store) session.Store { return s }, test)
}

func runOn(t *testing.T, opts session.Options, wrap func(session.Store) session.Store, test func(*world)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		w := &world{T: t}
		db, err := diskstore.OpenMemory(diskstore.Options{})
		w.check(err)
		defer func() { w.check(db.Close()) }()
		w.store = wrap(db.App("default"))
		opts.Subscriptions = []session.Subscription{{Queue: "test", Types: []session.EventType{
			session.EventCreated, session.EventUpdated, session.EventRotated, session.EventDestroyed,
		}}}
		w.Manager, err = session.NewManager(t.Context(), w.store, opts)
		w.check(err)
		ctx, cancel := context.WithCancel(t.Context())
		done := make(chan error)
		go func() { done <- w.Manager.Run(ctx) }()
		defer func() { cancel(); w.check(<-done) }()
		test(w)
	})
}

func (w *world) check(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

func (w *world) create(c session.Change) session.Token {
	w.Helper()
	token, err := w.Create(w.Context(), c)
	w.check(err)
	return token
}

func (w *world) present(c session.Credentials) *session.Visit {
	w.Helper()
	v, err := w.Begin(w.Context(), c)
	w.check(err)
	return v
}

func (w *world) begin(tokens ...session.Token) *session.Visit {
	w.Helper()
	return w.present(session.Credentials{Tokens: tokens, Via: session.ViaCookie})
}

// finish commits and ends a request.
func (w *world) finish(v *session.Visit, c session.Change) session.State {
	w.Helper()
	defer v.End()
	w.check(v.Commit(w.Context(), c))
	return v.State()
}

func (w *world) request(token session.Token, c session.Change) session.State {
	w.Helper()
	return w.finish(w.begin(token), c)
}

// live looks without marking access.
func (w *world) live(token session.Token) bool {
	v := w.present(session.Credentials{Tokens: []session.Token{token}, Passive: true})
	defer v.End()
	return v.State().Valid
}

func (w *world) wantSession(token session.Token, user string, attributes session.Attributes) {
	w.Helper()
	v := w.begin(token)
	defer v.End()
	if s, ok := v.Session(); !ok || s.User != user || s.Attributes != attributes {
		w.Fatalf("the session is %+v (%v), want user %q and %q", s, ok, user, attributes)
	}
}

// events returns all that a session has had so far.
func (w *world) events(id session.ID) []session.Event {
	w.Helper()
	synctest.Wait()
	for queue := w.store.Queue("test"); ; {
		deliveries, err := queue.Claim(w.Context(), 1000)
		w.check(err)
		if len(deliveries) == 0 {
			return slices.DeleteFunc(slices.Clone(w.seen), func(e session.Event) bool { return e.ID != id })
		}
		var done []session.Settlement
		for _, d := range deliveries {
			w.seen = append(w.seen, d.Event)
			done = append(done, session.Settlement{ID: d.Event.ID, Sequence: d.Event.Sequence, Verdict: session.VerdictDelivered})
		}
		w.check(queue.Settle(w.Context(), done))
	}
}

// wantEvents takes a list such as "created destroyed:idle".
func (w *world) wantEvents(id session.ID, want string) {
	w.Helper()
	var got []string
	for _, e := range w.events(id) {
		got = append(got, strings.TrimSuffix(strings.TrimPrefix(string(e.Type), "session.")+":"+string(e.Reason), ":"))
	}
	if strings.Join(got, " ") != want {
		w.Fatalf("the events are %q, want %q", got, want)
	}
}

func set(pairs ...string) session.Change {
	c := session.Change{Set: map[string]string{}}
	for pair := range slices.Chunk(pairs, 2) {
		c.Set[pair[0]] = pair[1]
	}
	return c
}

func login(user string, pairs ...string) session.Change {
	c := set(pairs...)
	c.User = &user
	return c
}

// hold is a jar of one cookie.
func hold(value string) func(string) (string, bool) {
	return func(jar string) (string, bool) { return value, jar != value }
}
