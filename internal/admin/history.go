package admin

import (
	"context"
	"net/http"
	"sync"
	"time"

	"coatcheck/session"
)

// The history covers an hour.
const (
	sampleInterval = 10 * time.Second
	maxSamples     = 360
)

// history lets the dashboard draw its chart at once, with no metrics server.
type history struct {
	mu      sync.Mutex
	samples []sample
}

type sample struct {
	Time session.Time `json:"time"`
	// Active is by app.
	Active map[string]int `json:"active"`
}

// Run records the number of sessions until ctx ends.
func (h *Handler) Run(ctx context.Context) error {
	ticker := time.NewTicker(sampleInterval)
	defer ticker.Stop()
	for {
		h.history.record(ctx, h.settings.Load().apps)
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return nil
		}
	}
}

func (h *history) record(ctx context.Context, apps []App) {
	s := sample{Time: session.TimeOf(time.Now()), Active: map[string]int{}}
	for _, a := range apps {
		if stats, err := a.Manager.Stats(ctx); err == nil {
			s.Active[a.Name] = stats.Active
		}
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.samples = append(h.samples[max(0, len(h.samples)+1-maxSamples):], s)
}

func (h *history) show(w http.ResponseWriter, _ *request) error {
	h.mu.Lock()
	samples := append([]sample{}, h.samples...)
	h.mu.Unlock()
	return writeJSON(w, map[string][]sample{"samples": samples})
}
