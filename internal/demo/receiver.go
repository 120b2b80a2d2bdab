package demo

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
)

const maxEventBytes = 1 << 20

// receiver prints the webhooks whose signature is right.
type receiver struct {
	verifier *standardwebhooks.Webhook
	mu       sync.Mutex
	out      io.Writer
}

func newReceiver(secret string, out io.Writer) (*receiver, error) {
	verifier, err := standardwebhooks.NewWebhook(secret)
	return &receiver{verifier: verifier, out: out}, err
}

func (h *receiver) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxEventBytes))
	if err == nil {
		err = h.verifier.Verify(body, r.Header)
	}
	if err != nil {
		http.Error(w, "bad signature", http.StatusUnauthorized)
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	_, _ = fmt.Fprintf(h.out, "webhook (signature verified): %s\n", strings.TrimSpace(string(body)))
	w.WriteHeader(http.StatusNoContent)
}
