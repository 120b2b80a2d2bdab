package proxy

import (
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"
)

// Within each window, a topic gets linesPerTopic lines. Topics past maxTopics
// share one allowance.
const (
	logWindow     = 10 * time.Second
	linesPerTopic = 5
	maxTopics     = 64
)

// limitedLog keeps a fault that every request meets from flooding the log, and
// from drowning out other faults.
type limitedLog struct {
	logger zerolog.Logger

	mu    sync.Mutex
	since time.Time
	lines map[string]int
	// suppressed is reported with the next line that gets through.
	suppressed int
}

func newLimitedLog(logger zerolog.Logger) *limitedLog {
	return &limitedLog{logger: logger, lines: map[string]int{}}
}

// event returns nil, which zerolog takes for a disabled line, if the topic has
// used up its lines. Numbers, such as ports, do not make a topic a new one.
func (l *limitedLog) event(level zerolog.Level, topic string) *zerolog.Event {
	e := l.logger.WithLevel(level)
	if e == nil {
		return nil
	}
	topic = strings.Map(func(r rune) rune {
		if '0' <= r && r <= '9' {
			return -1
		}
		return r
	}, topic)

	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.since) >= logWindow {
		l.since = time.Now()
		clear(l.lines)
	}
	if l.lines[topic] == 0 && len(l.lines) >= maxTopics {
		topic = ""
	}
	if l.lines[topic]++; l.lines[topic] > linesPerTopic {
		l.suppressed++
		return nil
	}
	if l.suppressed > 0 {
		e.Int("suppressed", l.suppressed)
		l.suppressed = 0
	}
	return e
}
