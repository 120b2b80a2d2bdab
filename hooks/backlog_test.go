package hooks_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"coatcheck/hooks"
)

func TestADeadLetterFreesItsSessionAndCanBeReplayed(t *testing.T) {
	inFakeTime(t, func(w *world) {
		w.answerBy(func(rw http.ResponseWriter, c *call) {
			if c.Data.Sequence == 1 {
				rw.WriteHeader(http.StatusBadRequest)
			}
		})
		h := hook("a")
		h.RetryFor = time.Minute
		w.fill("a", 1, 2)
		d := w.start(h)
		time.Sleep(time.Minute - time.Second)
		equal(w, "pending", d.status("a").Pending, 2)
		time.Sleep(2 * time.Minute)
		s := d.status("a")
		equal(w, "pending, dead, delivered", [3]int{s.Pending, s.Dead, int(s.Delivered)}, [3]int{0, 1, 1})
		equal(w, "warnings", w.logged(`"count":1,"message":"undelivered events became dead letters"`), 1)

		first := w.take()[0]
		w.answerWith(http.StatusOK)
		n, err := d.Replay(w.Context(), "a")
		w.check(err)
		equal(w, "replayed", n, 1)
		d.drain(time.Second)
		equal(w, "id", w.take()[0].Header.Get("webhook-id"), first.Header.Get("webhook-id"))
		_, err = d.Replay(w.Context(), "b")
		equal(w, "unknown", errors.Is(err, hooks.ErrUnknownHook), true)
	})
}

func TestTheBacklogOfAStuckHookIsBuriedAndKeptSevenDays(t *testing.T) {
	for _, status := range []int{http.StatusBadGateway, http.StatusGone} {
		inFakeTime(t, func(w *world) {
			closeFor := w.useDisk()
			w.answerWith(status)
			h := hook("a")
			h.RetryFor = time.Minute
			w.fill("a", 100, 1)
			d := w.start(h)
			time.Sleep(time.Minute + 2*time.Second)
			d.stop()
			closeFor(7*day - time.Minute)
			d = w.start(h)
			time.Sleep(50 * time.Second)
			equal(w, "dead", d.status("a").Dead, 100)
			time.Sleep(20 * time.Second)
			equal(w, "dead", d.status("a").Dead, 0)
		})
	}
}

func TestEventsThatAgedDuringAStopGetTheirAttempt(t *testing.T) {
	inFakeTime(t, func(w *world) {
		closeFor := w.useDisk()
		w.answerAfter(time.Second)
		ids := w.fill("a", 100, 2)
		closeFor(30 * day)
		w.start(hook("a")).drain(time.Minute)
		w.wantOnce(ids, 2)
	})
}

func TestPastMaxPendingTheOldestAreDropped(t *testing.T) {
	inFakeTime(t, func(w *world) {
		w.answerWith(http.StatusBadGateway)
		h := hook("a")
		h.MaxPending = 10
		d := w.start(h)
		for range 3 {
			w.fill("a", 10, 1)
			time.Sleep(2 * time.Second)
		}
		newest := w.fill("a", 10, 1)
		time.Sleep(2 * time.Second)
		equal(w, "dropped", d.status("a").Dropped, 30)
		w.answerWith(http.StatusOK)
		w.take()
		time.Sleep(30 * time.Second)
		w.wantOnce(newest, 1)
		equal(w, "first warning", w.logged(`"count":10,"message":"the oldest events were dropped`), 1)
		equal(w, "second warning", w.logged(`"count":20,"message":"the oldest events were dropped`), 1)
	})
}

func TestABacklogWaitsInTheStore(t *testing.T) {
	inFakeTime(t, func(w *world) {
		w.answerAfter(time.Second)
		w.fill("a", 2000, 1)
		w.start(hook("a"))
		time.Sleep(3500 * time.Millisecond)
		free, err := w.store.Queue("a").Claim(w.Context(), 2000)
		w.check(err)
		if held := 2000 - len(w.take()) - len(free); held > 256 {
			w.Errorf("%d events were claimed ahead", held)
		}
	})
}

func TestARemovedHooksEventsAreKeptForItsReturn(t *testing.T) {
	inFakeTime(t, func(w *world) {
		closeFor := w.useDisk()
		ids := w.fill("old", 3, 2)
		closeFor(6 * day)
		d := w.start(hook("a"))
		time.Sleep(3 * time.Minute)
		d.drain(time.Millisecond)
		equal(w, "warnings", w.logged("not configured"), 1)
		s := d.status("old")
		equal(w, "status", s, hooks.Status{Name: "old", State: hooks.Removed, Pending: 6, OldestPendingAt: s.OldestPendingAt})

		w.check(d.Reconfigure([]hooks.Hook{hook("old")}))
		d.drain(poll)
		w.wantOnce(ids, 2)
		all, err := d.Status(w.Context())
		w.check(err)
		equal(w, "an empty removed hook is shown", slices.ContainsFunc(all, func(s hooks.Status) bool { return s.Name == "a" }), false)
	})
}

func TestARemovedHooksEventsAgeOut(t *testing.T) {
	inFakeTime(t, func(w *world) {
		closeFor := w.useDisk()
		w.fill("old", 3, 1)
		for _, want := range []hooks.Status{{Name: "old", State: hooks.Removed, Dead: 3}, {}} {
			closeFor(7 * day)
			d := w.start()
			time.Sleep(2 * time.Second)
			equal(w, "status", d.status("old"), want)
			d.stop()
		}
	})
}

// BenchmarkDrain sends a backlog from disk, signed, to a receiver in this process.
func BenchmarkDrain(b *testing.B) {
	const each, batch = 2, 500
	w := newWorld(b)
	w.useDisk()
	var received atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { received.Add(1) }))
	defer server.Close()
	events := 0
	for events < b.N {
		events += each * len(w.fill("a", min(batch, b.N), each))
	}

	b.ResetTimer()
	w.start(hooks.Hook{Name: "a", URL: server.URL, Secrets: []string{secret("a")}}).drain(time.Hour)
	b.StopTimer()
	equal(w, "received", int(received.Load()), events)
	b.ReportMetric(float64(events)/b.Elapsed().Seconds(), "events/s")
}
