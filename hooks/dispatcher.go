// Package hooks delivers the events of a [session.Outbox] as signed webhooks, in
// the Standard Webhooks format.
//
// Delivery is at least once, and in order for each session and hook. A backlog
// waits in the store, and several processes may work off one that they share.
package hooks

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"coatcheck/session"
)

// ErrUnknownHook means that no hook of that name is configured.
var ErrUnknownHook = errors.New("no such hook")

// surveyInterval is how often to look for queues that no hook names.
const surveyInterval = time.Minute

// Options are a [Dispatcher]'s settings.
type Options struct {
	// App is the app's name in payloads and logs.
	App   string
	Hooks []Hook
	// Logger hears of failures, and of changes in a hook's [State].
	Logger zerolog.Logger
	// Transport sends the requests. The default uses no proxy.
	Transport http.RoundTripper
}

// Dispatcher delivers one app's events. Its methods are safe for concurrent use.
type Dispatcher struct {
	outbox session.Outbox
	client *client
	logger zerolog.Logger

	ran atomic.Bool
	// hired tells Run that there is a new courier.
	hired signal

	mu sync.Mutex
	// couriers has one for each queue that was ever seen. One outlives its hook,
	// so that a hook that is removed and put back never has two.
	couriers map[string]*courier
	// configured are the couriers that have a hook, in the hooks' order.
	configured []*courier
}

// New returns a Dispatcher, which sends nothing until [Dispatcher.Run].
func New(outbox session.Outbox, opts Options) (*Dispatcher, error) {
	d := &Dispatcher{
		outbox:   outbox,
		client:   newClient(opts.App, opts.Transport),
		logger:   opts.Logger.With().Str("app", opts.App).Logger(),
		hired:    newSignal(),
		couriers: map[string]*courier{},
	}
	if err := d.Reconfigure(opts.Hooks); err != nil {
		return nil, err
	}
	return d, nil
}

// Reconfigure replaces the hooks, and resumes those that are paused. Requests in
// flight finish as they began. After an error nothing has changed.
func (d *Dispatcher) Reconfigure(hooks []Hook) error {
	targets := make(map[string]*target, len(hooks))
	for i, hook := range hooks {
		t, err := newTarget(hook)
		if err != nil {
			return fmt.Errorf("hook %d: %w", i+1, err)
		}
		if targets[hook.Name] != nil {
			return fmt.Errorf("hook %d: an earlier hook has the same name", i+1)
		}
		targets[hook.Name] = t
	}

	d.mu.Lock()
	defer d.mu.Unlock()
	d.configured = nil
	for _, hook := range hooks {
		d.configured = append(d.configured, d.courier(hook.Name))
	}
	for name, c := range d.couriers {
		c.retarget(targets[name])
	}
	return nil
}

// courier finds or makes a queue's courier. The caller holds d.mu.
func (d *Dispatcher) courier(name string) *courier {
	if d.couriers[name] == nil {
		d.couriers[name] = newCourier(name, d.outbox, d.client, d.logger)
		d.hired.raise()
	}
	return d.couriers[name]
}

// Run delivers until ctx ends. It then gives requests in flight 3 seconds, and
// itself 2 more to end its claims, so that a restart repeats nothing. A store
// that fails is logged and tried again. Run fails only if it is called twice.
func (d *Dispatcher) Run(ctx context.Context) error {
	if d.ran.Swap(true) {
		return errors.New("the dispatcher has been run before")
	}
	defer d.client.close()
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() { d.survey(ctx) })

	started := map[*courier]bool{}
	for {
		d.mu.Lock()
		for _, c := range d.couriers {
			if !started[c] {
				started[c] = true
				wg.Go(func() { c.run(ctx) })
			}
		}
		d.mu.Unlock()
		select {
		case <-d.hired:
		case <-ctx.Done():
			return nil
		}
	}
}

// survey has the queues of earlier runs, and of other processes, looked after.
func (d *Dispatcher) survey(ctx context.Context) {
	for ok := true; ok; ok = sleep(ctx, surveyInterval) {
		if _, err := d.orphans(ctx); err != nil && ctx.Err() == nil {
			d.logger.Error().Err(err).Msg("cannot look for the events of removed hooks")
		}
	}
}

// orphans returns the couriers of the queues that hold anything and that no
// hook names, and warns of each once.
func (d *Dispatcher) orphans(ctx context.Context) ([]*courier, error) {
	names, err := d.outbox.Queues(ctx)
	if err != nil {
		return nil, fmt.Errorf("list queues: %w", err)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	var found []*courier
	for _, name := range names {
		if c := d.courier(name); c.state() == Removed {
			c.warnRemoved.Do(func() {
				c.log.Warn().Msg("events are stored for a hook that is not configured; they resume if it returns within 7 days")
			})
			found = append(found, c)
		}
	}
	return found, nil
}

func (d *Dispatcher) hooks() []*courier {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.configured
}

// Replay makes a hook's dead letters pending again, and returns their number.
func (d *Dispatcher) Replay(ctx context.Context, name string) (int, error) {
	for _, c := range d.hooks() {
		if c.name != name {
			continue
		}
		n, err := c.queue.Replay(ctx)
		if err != nil {
			return n, fmt.Errorf("replay: %w", err)
		}
		return n, nil
	}
	return 0, fmt.Errorf("%w: %q", ErrUnknownHook, name)
}
