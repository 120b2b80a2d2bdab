package session_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"coatcheck/session"
)

// sharedStore lets several Managers use one memory store, as nodes use Redis.
type sharedStore struct{ session.Store }

func (sharedStore) Shared() bool { return true }

func share(s session.Store) session.Store { return sharedStore{s} }

// otherNode returns a second Manager on w's store. It does no background work.
func (w *world) otherNode(opts session.Options) *world {
	w.Helper()
	m, err := session.NewManager(w.Context(), w.store, opts)
	w.check(err)
	return &world{T: w.T, Manager: m, store: w.store}
}

func TestThePeakForgetsSessionsThatOtherNodesEnd(t *testing.T) {
	runOn(t, session.Options{}, share, func(w *world) {
		other := w.otherNode(session.Options{})
		time.Sleep(700 * time.Millisecond) // out of step with the recounts
		for range 20 {
			w.check(other.Revoke(w.Context(), w.create(session.Change{}).ID))
			time.Sleep(2 * time.Second)
		}
		if s, err := w.Stats(w.Context()); err != nil || s.Active != 0 || s.PeakActive != 1 {
			w.Errorf("Stats = %+v, %v", s, err)
		}
	})
}

// slowReads makes requests that begin together all see each other's sessions.
type slowReads struct{ sharedStore }

func (s slowReads) List(ctx context.Context, user string, from session.ID, limit int) ([]session.ID, error) {
	time.Sleep(time.Millisecond)
	return s.Store.List(ctx, user, from, limit)
}

func (s slowReads) Peek(ctx context.Context, ids []session.ID) ([]session.Peeked, error) {
	defer time.Sleep(time.Millisecond)
	return s.Store.Peek(ctx, ids)
}

func TestSimultaneousSignInsOnTwoNodesLeaveOneSession(t *testing.T) {
	opts := session.Options{MaxPerUser: 1}
	runOn(t, opts, func(s session.Store) session.Store { return slowReads{sharedStore{s}} }, func(w *world) {
		var wg sync.WaitGroup
		for _, node := range []*world{w, w.otherNode(opts)} {
			wg.Go(func() { node.create(login("ada")) })
		}
		wg.Wait()
		if n, err := w.store.Count(w.Context()); err != nil || n != 1 {
			w.Errorf("ada has %d sessions: %v", n, err)
		}
	})
}

func TestEvictionSparesASessionInUseOnAnotherNode(t *testing.T) {
	comeBack := func(after time.Duration, passive bool) func(*world) *session.Visit {
		return func(w *world) *session.Visit {
			token := w.create(session.Change{})
			time.Sleep(after)
			return w.otherNode(session.Options{}).present(session.Credentials{Tokens: []session.Token{token}, Passive: passive})
		}
	}
	for name, use := range map[string]func(*world) *session.Visit{
		"it has just come back":              comeBack(61*time.Second, false),
		"it came back just short of the age": comeBack(time.Minute-100*time.Millisecond, false),
		"it has just come back passively":    comeBack(61*time.Second, true),
		"its first request is still open": func(w *world) *session.Visit {
			v := w.begin()
			w.check(v.Commit(w.Context(), session.Change{Create: true}))
			time.Sleep(63 * time.Second) // between two heartbeats
			return v
		},
		"the store says that it is busy": func(w *world) *session.Visit {
			token := w.create(session.Change{})
			time.Sleep(61 * time.Second)
			w.check(w.store.Touch(w.Context(), []session.Touch{{ID: token.ID, Access: session.Access{BusyUntil: w.store.Now().Add(time.Second)}}}))
			return w.begin()
		},
	} {
		t.Run(name, func(t *testing.T) {
			runOn(t, session.Options{}, share, func(w *world) {
				defer use(w).End()
				time.Sleep(200 * time.Millisecond)
				if _, err := w.otherNode(session.Options{MaxActive: 1}).Create(w.Context(), session.Change{}); !errors.Is(err, session.ErrFull) {
					w.Errorf("Create = %v", err)
				}
			})
		})
	}
}

func TestAPassiveReturnKeepsNothingAliveOnASharedStore(t *testing.T) {
	runOn(t, session.Options{Timeout: 2 * time.Minute}, share, func(w *world) {
		token := w.create(session.Change{})
		time.Sleep(119 * time.Second)
		if !w.live(token) {
			w.Fatal("over a second early")
		}
		time.Sleep(2 * time.Second)
		w.wantEvents(token.ID, "created destroyed:idle")
	})
}
