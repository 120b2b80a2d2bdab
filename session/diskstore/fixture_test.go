package diskstore

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"coatcheck/session"
	"coatcheck/session/internal/fixture"
)

var writeFixture = flag.Bool("write-fixture", false, "write the data directory of a new format into testdata")

func TestEveryFormatOpensWhole(t *testing.T) {
	sealed := Options{Keys: []string{fixture.Key}}
	if *writeFixture {
		dir := fmt.Sprint("testdata/format", format)
		check(t, os.Mkdir(dir, 0o700)) // a released format's data is never replaced
		db, err := Open(dir, Options{})
		check(t, err)
		fixture.Fill(t, db.App(fixture.App), func() session.Store {
			check(t, db.Close())
			db, err = Open(dir, sealed)
			check(t, err)
			return db.App(fixture.App)
		})
		check(t, db.Close())
	}
	for version := 1; version <= format; version++ {
		dir := filepath.Join(t.TempDir(), "sessions")
		check(t, os.CopyFS(dir, os.DirFS(fmt.Sprint("testdata/format", version))))
		db, err := Open(dir, sealed)
		check(t, err)
		fixture.Verify(t, db.App(fixture.App))
		check(t, db.Close())
	}
}
