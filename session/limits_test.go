package session_test

import (
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"coatcheck/session"
)

func TestMaxActiveIsExactUnderParallelCreation(t *testing.T) {
	run(t, session.Options{MaxActive: 50}, func(w *world) {
		flood := func() int64 {
			var made atomic.Int64
			var wg sync.WaitGroup
			for range 80 {
				wg.Go(func() {
					if _, err := w.Create(w.Context(), session.Change{}); err == nil {
						made.Add(1)
					} else if !errors.Is(err, session.ErrFull) {
						w.Error(err)
					}
				})
			}
			wg.Wait()
			return made.Load()
		}
		first := flood()
		time.Sleep(61 * time.Second)
		second := flood()
		s, err := w.Stats(w.Context())
		w.check(err)
		if first != 50 || second != 50 || s.Active != 50 || s.PeakActive != 50 || s.Rejected != 60 || s.Destroyed[session.ReasonEvicted] != 50 {
			w.Errorf("made %d and %d; Stats = %+v", first, second, s)
		}
	})
}

func TestEvictionSparesEveryoneWhoIsThere(t *testing.T) {
	run(t, session.Options{MaxActive: 5}, func(w *world) {
		signedIn, cameBack, streaming := w.create(login("ada")), w.create(session.Change{}), w.begin()
		defer streaming.End()
		w.check(streaming.Commit(w.Context(), session.Change{Create: true}))
		time.Sleep(time.Second)
		oldest := w.create(session.Change{})
		time.Sleep(time.Second)
		younger := w.create(session.Change{})
		time.Sleep(59*time.Second + time.Millisecond)
		w.request(cameBack, session.Change{})

		w.create(session.Change{})
		w.wantEvents(oldest.ID, "created destroyed:evicted")
		if _, err := w.Create(w.Context(), session.Change{}); !errors.Is(err, session.ErrFull) {
			w.Errorf("with nobody to evict, Create = %v", err)
		}
		for _, token := range []session.Token{signedIn, cameBack, streaming.State().Token, younger} {
			w.wantEvents(token.ID, "created")
		}
	})
}

func TestMaxPerUserEndsTheEarliestSignIn(t *testing.T) {
	run(t, session.Options{MaxPerUser: 2}, func(w *world) {
		visitor, other := w.create(session.Change{}), w.create(login("bob"))
		time.Sleep(time.Second)
		first := w.create(login("ada"))
		time.Sleep(time.Second)
		second := w.create(login("ada"))
		time.Sleep(time.Second)
		third := w.request(visitor, login("ada")).Token
		w.wantEvents(first.ID, "created destroyed:user_limit")
		if !w.live(second) || !w.live(third) || !w.live(other) {
			w.Error("a session within the limit has ended")
		}

		var wg sync.WaitGroup
		for range 20 {
			wg.Go(func() { w.create(login("eve")) })
		}
		wg.Wait()
		if page, err := w.List(w.Context(), session.Filter{User: "eve"}, session.ID{}, 100); err != nil || len(page.Sessions) != 2 {
			w.Errorf("after parallel sign-ins eve has %d sessions: %v", len(page.Sessions), err)
		}
	})
}

func TestTheAbandonedHalfOfADoubleClickDoesNotSignTheOtherOut(t *testing.T) {
	run(t, session.Options{MaxPerUser: 1}, func(w *world) {
		old := w.create(session.Change{})
		abandoned := w.begin(old)
		time.Sleep(100 * time.Millisecond)
		kept := w.request(old, login("ada")).Token
		time.Sleep(100 * time.Millisecond)
		w.finish(abandoned, login("ada"))
		w.wantSession(kept, "ada", "")
	})
}

func TestASustainedFloodOnlyTurnsOverItsOwnSessions(t *testing.T) {
	run(t, session.Options{MaxActive: 100, Timeout: time.Hour}, func(w *world) {
		user := w.create(login("ada"))
		for range 10 * 60 {
			for range 5 {
				_, _ = w.Create(w.Context(), session.Change{})
			}
			time.Sleep(time.Second)
		}
		s, err := w.Stats(w.Context())
		if evicted := s.Destroyed[session.ReasonEvicted]; err != nil || s.PeakActive != 100 || evicted != 9*99 || !w.live(user) {
			w.Errorf("Stats = %+v, %v", s, err)
		}
	})
}
