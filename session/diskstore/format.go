package diskstore

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"

	"coatcheck/session/internal/codec"
)

// format is the version of the keys' layout.
const format = 1

var (
	formatKey = key(kindMeta, "format")
	// keysKey lists the ids of the keys that stored values may be under.
	keysKey = key(kindMeta, "keys")
)

func (db *DB) checkFormat() error {
	var stored string
	if err := db.read(formatKey, func(value []byte) error { stored = string(value); return nil }); err != nil {
		return err
	}
	switch current := strconv.Itoa(format); stored {
	case current:
		return nil
	case "":
		return db.setMeta(formatKey, []byte(current))
	}
	return fmt.Errorf("the data has format %.16q and this version reads format %d; use a newer coatcheck", stored, format)
}

// checkKeys refuses to start without a key that some value needs. It reads the
// values only if a key that was once in use has been taken away.
func (db *DB) checkKeys() error {
	var listed []byte
	if err := db.read(keysKey, func(value []byte) error { listed = bytes.Clone(value); return nil }); err != nil {
		return err
	}
	writer := db.codec.Writer()
	inUse, missing := bytes.Clone(writer[:]), false
	for field := range slices.Chunk(listed, len(writer)) {
		switch id := codec.KeyID(field); {
		case !db.codec.Reads(id):
			missing = true
		case id != writer:
			inUse, db.staleKeys = append(inUse, field...), true
		}
	}
	if missing {
		if err := db.findUnreadable(); err != nil {
			return err
		}
	}
	if bytes.Equal(inUse, listed) {
		return nil
	}
	return db.setMeta(keysKey, inUse)
}

func (db *DB) findUnreadable() error {
	for _, kind := range sealedKinds {
		var needed codec.KeyID
		table := key(kind)
		err := db.scan(table, table.end(), func(key, value []byte) bool {
			needed = codec.KeyOf(sealedPart(key, value))
			return db.codec.Reads(needed)
		})
		if err := cmp.Or(err, db.codec.Require(needed)); err != nil {
			return err
		}
	}
	return nil
}

func (db *DB) setMeta(key, value []byte) error {
	return db.writer.write(context.Background(), func(g *group) { g.set(key, value) }, nil)
}
