package session

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"
)

const (
	// pageSize bounds one read of many records.
	pageSize = 512
	// maxExamined bounds the work of one call of List.
	maxExamined = 20_000
)

// Filter picks sessions. The zero value picks all.
type Filter struct {
	// User, if set, picks that user's sessions.
	User string
	// IdleOver, if positive, picks those last accessed longer ago than it.
	IdleOver time.Duration
	// Except, if set, spares one session.
	Except ID
}

func (f Filter) matches(r *Record, now Time) bool {
	return (f.User == "" || r.User == f.User) &&
		(f.IdleOver <= 0 || now.Sub(r.Access.latest()) > f.IdleOver) &&
		(f.Except == ID{} || r.ID != f.Except)
}

// Page is a part of a listing.
type Page struct {
	Sessions []Session
	// Next is where the listing goes on, if More. A page can be short or empty
	// and still have more after it, as the work for one is bounded.
	Next ID
	More bool
}

// List returns up to limit live sessions that match, in order of id, starting
// at from. Records that cannot be read are left out.
func (m *Manager) List(ctx context.Context, f Filter, from ID, limit int) (Page, error) {
	page := Page{Next: from, More: true}
	for examined := 0; page.More && len(page.Sessions) < limit && examined < maxExamined; {
		size := pageSize
		if f.IdleOver <= 0 {
			size = min(size, limit-len(page.Sessions))
		}
		ids, next, more, err := m.listIDs(ctx, f.User, page.Next, size)
		if err != nil {
			return Page{}, err
		}
		found, err := m.peekLive(ctx, ids)
		if err != nil {
			return Page{}, err
		}
		page.Next, page.More, examined = next, more, examined+len(ids)
		now := m.store.Now()
		for _, p := range found {
			if p.Err != nil || !f.matches(p.Record, now) {
				continue
			}
			if len(page.Sessions) == limit {
				page.Next, page.More = p.Record.ID, true
				break
			}
			page.Sessions = append(page.Sessions, p.Record.session(p.Record.Access))
		}
	}
	return page, nil
}

// listIDs returns one page of ids, and the first id of the next if there is more.
func (m *Manager) listIDs(ctx context.Context, user string, from ID, size int) (ids []ID, next ID, more bool, err error) {
	ctx, cancel := m.bound(ctx)
	defer cancel()
	if ids, err = m.store.List(ctx, user, from, size+1); err != nil {
		return nil, ID{}, false, storeError("list sessions", err)
	}
	if len(ids) <= size {
		return ids, ID{}, false, nil
	}
	return ids[:size], ids[size], true, nil
}

// pages yields the ids of a user's records, or of all, a page at a time.
func (m *Manager) pages(ctx context.Context, user string) iter.Seq2[[]ID, error] {
	return func(yield func([]ID, error) bool) {
		for from, more := (ID{}), true; more; {
			var ids []ID
			var err error
			ids, from, more, err = m.listIDs(ctx, user, from, pageSize)
			if !yield(ids, err) {
				return
			}
		}
	}
}

// peekLive reads records as this node sees them: with its access times merged
// in, without attributes that have become transient, and not found if over.
func (m *Manager) peekLive(ctx context.Context, ids []ID) ([]Peeked, error) {
	pinned := make([]*presence, len(ids))
	for i, id := range ids {
		pinned[i] = m.present.pin(id)
		defer pinned[i].unpin()
	}
	found, err := m.peek(ctx, ids)
	if err != nil {
		return nil, err
	}
	opts := m.options.Load()
	for i, f := range found {
		if f.Err != nil {
			continue
		}
		if seen := pinned[i].look(f.Record, opts); seen.over != "" {
			found[i] = Peeked{Err: ErrNotFound}
		} else {
			r := *f.Record
			r.Access = seen.access
			r.Attributes, _ = r.Attributes.split(opts.Transient)
			found[i].Record = &r
		}
	}
	return found, nil
}

// records yields the live records of a user, or of all. It goes on after
// [ErrUnreadable], and stops after any other error.
func (m *Manager) records(ctx context.Context, user string) iter.Seq2[*Record, error] {
	return func(yield func(*Record, error) bool) {
		for ids, err := range m.pages(ctx, user) {
			var found []Peeked
			if err == nil {
				found, err = m.peekLive(ctx, ids)
			}
			if err != nil {
				yield(nil, err)
				return
			}
			for i, f := range found {
				if errors.Is(f.Err, ErrNotFound) {
					continue
				}
				if f.Err != nil {
					f.Err = fmt.Errorf("session %s: %w", ids[i], f.Err)
				}
				if !yield(f.Record, f.Err) {
					return
				}
			}
		}
	}
}
