package session_test

import (
	"sync"
	"testing"
	"time"

	"coatcheck/session"
)

var oneMinute = session.Options{Timeout: time.Minute}

func TestIdleTimeRunsFromTheEndOfARequest(t *testing.T) {
	run(t, oneMinute, func(w *world) {
		token := w.create(session.Change{})
		v := w.begin(token)
		time.Sleep(5 * time.Minute)
		w.wantEvents(token.ID, "created")
		v.End()
		time.Sleep(time.Minute - time.Millisecond)
		if !w.live(token) {
			w.Fatal("over a millisecond early")
		}
		time.Sleep(time.Millisecond)
		if w.live(token) {
			w.Fatal("live at its timeout")
		}
		time.Sleep(time.Second)
		w.wantEvents(token.ID, "created destroyed:idle")
	})
}

func TestIdleFromStart(t *testing.T) {
	run(t, session.Options{Timeout: time.Minute, IdleFromStart: true}, func(w *world) {
		token := w.create(session.Change{})
		v := w.begin(token)
		time.Sleep(2 * time.Minute)
		if !w.live(token) {
			w.Fatal("idled out with a request in flight")
		}
		v.End()
		if w.live(token) {
			w.Fatal("live two minutes after its last request began")
		}
		time.Sleep(time.Second)
		w.wantEvents(token.ID, "created destroyed:idle")
	})
}

func TestMaxLifetimeEndsASessionInUse(t *testing.T) {
	run(t, session.Options{Timeout: time.Minute, MaxLifetime: 3 * time.Minute}, func(w *world) {
		token := w.create(set("cart", "3"))
		v, stopped := w.begin(token), make(chan time.Time, 1)
		start := time.Now()
		v.Watch(func() { stopped <- time.Now() })
		if after := (<-stopped).Sub(start); after < 3*time.Minute || after > 3*time.Minute+time.Second {
			w.Errorf("the stream was closed after %v", after)
		}
		if state := w.finish(v, login("ada")); state.Valid || state.Issued {
			w.Errorf("a change revived the session: %+v", state)
		}
		w.wantEvents(token.ID, "created updated destroyed:max_lifetime")
		if last := w.events(token.ID)[2]; last.Attributes != "cart=3" {
			w.Errorf("the last event has %q", last.Attributes)
		}
	})
}

func TestPassiveRequestsKeepNothingAlive(t *testing.T) {
	run(t, oneMinute, func(w *world) {
		token := w.create(session.Change{})
		poll := session.Credentials{Tokens: []session.Token{token}, Passive: true}
		open := w.present(poll)
		defer open.End()
		time.Sleep(59 * time.Second)
		w.finish(w.present(poll), set("a", "1"))
		time.Sleep(2 * time.Second)
		w.wantEvents(token.ID, "created updated destroyed:idle")
	})
}

func TestAWrongSecretMarksNoAccess(t *testing.T) {
	run(t, oneMinute, func(w *world) {
		token := w.create(session.Change{})
		time.Sleep(59 * time.Second)
		if state := w.request(session.Token{ID: token.ID}, session.Change{Invalidate: true}); state != (session.State{}) {
			w.Errorf("a wrong secret gave %+v", state)
		}
		time.Sleep(2 * time.Second)
		w.wantEvents(token.ID, "created destroyed:idle")
	})
}

func TestASessionsOwnTimeout(t *testing.T) {
	run(t, oneMinute, func(w *world) {
		short, never, remembered := w.create(session.Change{}), w.create(session.Change{}), w.create(login("ada"))
		w.request(short, session.Change{Timeout: new(2 * time.Second)})
		w.request(never, session.Change{Timeout: new(-time.Second)})
		if state := w.request(remembered, session.Change{Remember: time.Hour}); !state.Remembered || state.MaxAge != time.Hour {
			w.Errorf("remember gave %+v", state)
		}
		time.Sleep(3 * time.Second)
		w.wantEvents(short.ID, "created destroyed:idle")
		time.Sleep(5 * time.Minute)
		w.wantEvents(never.ID, "created")

		state := w.request(remembered, session.Change{Rotate: true})
		if state.MaxAge != time.Hour {
			w.Errorf("a rotation forgot Max-Age: %+v", state)
		}
		if state = w.request(state.Token, login("bob")); state.MaxAge != 0 {
			w.Errorf("the next user is remembered unasked: %+v", state)
		}
		time.Sleep(61 * time.Second)
		w.wantEvents(remembered.ID, "created rotated rotated destroyed:idle")
	})
}

func TestAccessedIsWhenThePreviousRequestEnded(t *testing.T) {
	run(t, oneMinute, func(w *world) {
		token := w.create(session.Change{})
		v := w.begin(token)
		time.Sleep(7 * time.Second)
		v.End()
		ended := w.store.Now()
		time.Sleep(3 * time.Second)
		parallel := w.begin(token)
		defer parallel.End()
		time.Sleep(3 * time.Second)
		v = w.begin(token)
		defer v.End()
		if s, _ := v.Session(); s.Accessed != ended {
			w.Errorf("Accessed = %v, want %v", s.Accessed, ended)
		}
	})
}

func TestASessionIsDestroyedOnce(t *testing.T) {
	run(t, oneMinute, func(w *world) {
		token := w.create(session.Change{})
		var wg sync.WaitGroup
		for range 8 {
			v := w.begin(token)
			wg.Go(func() { w.finish(v, session.Change{Invalidate: true}) })
			wg.Go(func() { _ = w.Revoke(w.Context(), token.ID) })
			wg.Go(func() { _ = w.DestroyAll(w.Context()) })
		}
		wg.Wait()
		time.Sleep(2 * time.Minute)
		if events := w.events(token.ID); len(events) != 2 || events[1].Type != session.EventDestroyed {
			w.Errorf("the events are %+v", events)
		}
	})
}

func TestStreamsCloseWhenTheUserChanges(t *testing.T) {
	run(t, oneMinute, func(w *world) {
		token := w.create(login("ada"))
		early, late, stops := w.begin(token), w.begin(token), 0
		defer early.End()
		defer late.End()
		early.Watch(func() { stops++ })
		token = w.request(token, session.Change{Rotate: true}).Token
		if stops != 0 {
			w.Fatal("a rotation closed a stream")
		}
		own := w.begin(token)
		defer own.End()
		w.check(own.Commit(w.Context(), login("bob")))
		own.Watch(func() { stops += 100 })
		late.Watch(func() { stops += 10 })
		if stops != 11 {
			w.Errorf("stops = %d, want 11: ada's two streams and not bob's", stops)
		}
	})
}

func TestStats(t *testing.T) {
	run(t, oneMinute, func(w *world) {
		revoked := w.create(session.Change{})
		w.create(session.Change{})
		time.Sleep(20 * time.Second)
		w.check(w.Revoke(w.Context(), revoked.ID))
		w.create(session.Change{})
		time.Sleep(41 * time.Second)
		s, err := w.Stats(w.Context())
		w.check(err)
		if s.Active != 1 || s.PeakActive != 2 || s.Created != 3 || s.Expired != 1 || s.Destroyed[session.ReasonRevoked] != 1 ||
			s.CreateRate != 1 || s.ExpireRate != 1 || s.MeanLife != 40*time.Second || s.LongestLife != time.Minute {
			w.Errorf("Stats = %+v", s)
		}
	})
}
