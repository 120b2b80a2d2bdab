package hooks

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"time"

	"coatcheck/session"
)

const (
	defaultTimeout     = 15 * time.Second
	defaultRetryFor    = 72 * time.Hour
	defaultConcurrency = 16

	maxName        = 255
	maxConcurrency = 1024
)

// Hook is one receiver of an app's events.
type Hook struct {
	// Name is also the name of the hook's queue, so a backlog follows it to a
	// new URL. It has 1 to 255 bytes.
	Name string
	// URL is http or https. A user and password in it become basic authentication.
	URL string
	// Secrets are "whsec_" and a key in base64. Each adds one signature.
	Secrets []string
	// Events are the types to send. None means created and destroyed.
	Events []session.EventType
	// Attributes picks the attributes that a destroyed event shows. Nil shows all.
	Attributes func(name string) bool
	// Timeout bounds one attempt. Zero is 15 seconds.
	Timeout time.Duration
	// RetryFor is the age at which a failing event becomes a dead letter. Zero
	// is 72 hours.
	RetryFor time.Duration
	// Concurrency is the most requests in flight, up to 1024. Zero is 16.
	Concurrency int
	// MaxPending is the most events that wait, and also the most dead letters.
	// Past it the oldest are dropped. Zero is no limit.
	MaxPending int
}

// Validate reports what is wrong with h. Its errors quote no secret and no URL.
func (h Hook) Validate() error {
	if h.Name == "" || len(h.Name) > maxName {
		return fmt.Errorf("the name must have 1 to %d bytes", maxName)
	}
	if u, err := url.Parse(h.URL); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return errors.New("the URL must be http:// or https:// and a host")
	}
	if _, err := newSigner(h.Secrets); err != nil {
		return err
	}
	for _, t := range h.Events {
		switch t {
		case session.EventCreated, session.EventDestroyed, session.EventRotated, session.EventUpdated:
		default:
			return fmt.Errorf("%q is not a type of event", t)
		}
	}
	switch {
	case h.Timeout < 0:
		return errors.New("the timeout must not be negative")
	case h.RetryFor < 0:
		return errors.New("the time to retry for must not be negative")
	case h.Concurrency < 0 || h.Concurrency > maxConcurrency:
		return fmt.Errorf("the concurrency must be from 0 to %d", maxConcurrency)
	case h.MaxPending < 0:
		return errors.New("the limit on pending events must not be negative")
	}
	return nil
}

// Subscription is what a [session.Manager] needs to fill the hook's queue.
func (h Hook) Subscription() session.Subscription {
	types := slices.Compact(slices.Sorted(slices.Values(h.Events)))
	if len(types) == 0 {
		types = []session.EventType{session.EventCreated, session.EventDestroyed}
	}
	return session.Subscription{Queue: h.Name, Types: types}
}

func (h Hook) withDefaults() Hook {
	h.Timeout = cmp.Or(h.Timeout, defaultTimeout)
	h.RetryFor = cmp.Or(h.RetryFor, defaultRetryFor)
	h.Concurrency = cmp.Or(h.Concurrency, defaultConcurrency)
	return h
}
