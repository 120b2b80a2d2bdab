package logging

import (
	"log"
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"
)

const (
	stdBurst    = 10 // lines of one level in each stdWindow
	stdWindow   = 10 * time.Second
	stdMaxBytes = 16 << 10
)

// clientNoise starts the lines that any scanner or impatient client can cause.
var clientNoise = []string{
	"http: TLS handshake error",
	"http2: server: error reading preface",
	"http2: server connection error",
	"http2: received GOAWAY",
	"timeout waiting for SETTINGS",
}

// Std returns a logger for net/http's ErrorLog fields. Failed handshakes are logged at debug, panics
// at error and the rest at warn. Each level passes 10 lines in 10 s, cut at 16 KiB; the next line
// that passes says in "suppressed" how many did not.
func Std(l zerolog.Logger) *log.Logger { return log.New(&stdWriter{log: l}, "", 0) }

type stdWriter struct {
	log zerolog.Logger

	// Separate budgets keep a flood of noise from hiding a panic.
	noise, warnings, panics budget
}

func (w *stdWriter) Write(p []byte) (int, error) {
	line := strings.TrimSuffix(string(p[:min(len(p), stdMaxBytes)]), "\n")
	// net/http quotes the surplus bytes of a backend, which may hold a cookie.
	line, _, _ = strings.Cut(line, " starting with \"")
	level, budget := w.classify(line)
	if suppressed, ok := budget.spend(time.Now()); ok {
		e := w.log.WithLevel(level)
		if suppressed > 0 {
			e = e.Int("suppressed", suppressed)
		}
		e.Msg(line)
	}
	return len(p), nil
}

func (w *stdWriter) classify(line string) (zerolog.Level, *budget) {
	for _, prefix := range clientNoise {
		if strings.HasPrefix(line, prefix) {
			return zerolog.DebugLevel, &w.noise
		}
	}
	if strings.HasPrefix(line, "http: panic") || strings.HasPrefix(line, "http2: panic") {
		return zerolog.ErrorLevel, &w.panics
	}
	return zerolog.WarnLevel, &w.warnings
}

// budget allows stdBurst lines in each stdWindow.
type budget struct {
	mu            sync.Mutex
	renews        time.Time
	left, refused int
}

// spend reports whether a line may pass and, if so, how many were refused since the last that did.
func (b *budget) spend(now time.Time) (refused int, ok bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !now.Before(b.renews) {
		b.renews, b.left = now.Add(stdWindow), stdBurst
	}
	if b.left == 0 {
		b.refused++
		return 0, false
	}
	b.left--
	refused, b.refused = b.refused, 0
	return refused, true
}
