package diskstore

import (
	"context"
	"fmt"
	"strconv"
)

// format is the version of the keys' layout.
const format = 1

var formatKey = key(kindMeta, "format")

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

func (db *DB) setMeta(key, value []byte) error {
	return db.writer.write(context.Background(), func(g *group) { g.set(key, value) }, nil)
}
