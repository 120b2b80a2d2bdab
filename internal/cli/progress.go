package cli

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"coatcheck/internal/logging"
)

const (
	redrawInterval = 100 * time.Millisecond
	clearLine      = "\r\x1b[K"
)

// progress counts the lines that are read through it, and on a terminal shows the count.
type progress struct {
	source io.Reader
	verb   string

	mu      sync.Mutex
	visible bool
	lines   int
	drawn   time.Time
}

func newProgress(source io.Reader, verb string, wanted bool) *progress {
	return &progress{source: source, verb: verb, visible: wanted && logging.IsTerminal(os.Stderr)}
}

func (p *progress) Read(b []byte) (int, error) {
	n, err := p.source.Read(b)
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.lines += bytes.Count(b[:n], []byte("\n")); p.visible && time.Since(p.drawn) >= redrawInterval {
		fmt.Fprintf(os.Stderr, "%s%s: %s", clearLine, p.verb, plural(p.lines, "session"))
		p.drawn = time.Now()
	}
	return n, err
}

// finish clears the display, and returns the count.
func (p *progress) finish() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.visible {
		fmt.Fprint(os.Stderr, clearLine)
	}
	p.visible = false
	return p.lines
}
