package proxy

import (
	"context"
	"time"
)

// watchAfter is when to start watching for a client that has left. Most requests
// are over by then, and are spared the cost.
const watchAfter = 50 * time.Millisecond

// abandonedWait is how long the backend may go on with a request whose client
// seems to have left, where nothing else would end it.
const abandonedWait = time.Minute

// watchClientLater sees to it that a client that leaves ends the backend's request.
func (x *exchange) watchClientLater() {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.watcher = time.AfterFunc(watchAfter, x.watchClient)
}

func (x *exchange) watchClient() {
	x.mu.Lock()
	defer x.mu.Unlock()
	if !x.finished {
		x.unwatchClient = context.AfterFunc(x.in.Context(), x.onClientLeft)
	}
}

func (x *exchange) onClientLeft() {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.clientLeft = true
	x.giveUpOnClient()
}

// markAnswered notes that the backend's instructions are in.
func (x *exchange) markAnswered(stream bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.answered, x.mayHalfClose = true, x.mayHalfClose && !stream
	x.giveUpOnClient()
}

// giveUpOnClient ends the backend's request if the client has left. Where there
// are sessions it waits for the response's headers, which may hold a logout.
func (x *exchange) giveUpOnClient() {
	switch {
	case !x.clientLeft || x.finished:
	case (x.answered || x.visit == nil) && !x.mayHalfClose:
		x.cancel(nil)
	case x.abandon == nil && (x.answered || x.app.Upstream.ResponseTimeout == 0):
		x.abandon = time.AfterFunc(abandonedWait, func() { x.cancel(nil) })
	}
}

// stopWatching keeps every callback from acting on a finished exchange.
func (x *exchange) stopWatching() {
	x.mu.Lock()
	x.finished = true
	for _, timer := range [...]*time.Timer{x.watcher, x.abandon} {
		if timer != nil {
			timer.Stop()
		}
	}
	x.mu.Unlock()
	if x.unwatchClient != nil {
		x.unwatchClient()
	}
	if x.unwatchShutdown != nil {
		x.unwatchShutdown()
	}
}
