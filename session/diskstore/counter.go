package diskstore

import (
	"encoding/binary"
	"sync/atomic"
)

// counter is a stored number that is also kept in memory.
type counter struct {
	key   []byte
	value atomic.Int64
}

func (db *DB) counter(key []byte) *counter {
	db.mu.Lock()
	defer db.mu.Unlock()
	c := db.counters[string(key)]
	if c == nil {
		c = &counter{key: key}
		db.counters[string(key)] = c
	}
	return c
}

func (db *DB) loadCounters() error {
	all := key(kindCounter)
	return db.scan(all, all.end(), func(key, value []byte) bool {
		n, _ := binary.Varint(value)
		db.counter(prefix(key).with()).value.Store(n)
		return true
	})
}
