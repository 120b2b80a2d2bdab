package diskstore

import (
	"strings"
	"testing"

	"go.uber.org/goleak"

	"coatcheck/session"
	"coatcheck/session/storetest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var keyA, keyB = strings.Repeat("a", 32), strings.Repeat("b", 32)

func TestConformance(t *testing.T) {
	durable := func(opts Options) func(*testing.T) (*DB, error) {
		return func(t *testing.T) (*DB, error) { return Open(t.TempDir(), opts) }
	}
	for name, open := range map[string]func(*testing.T) (*DB, error){
		"disk":                   durable(Options{}),
		"encrypted and swapping": durable(Options{Keys: []string{keyA}, MaxResident: 1}),
		"memory":                 func(*testing.T) (*DB, error) { return OpenMemory(Options{}) },
	} {
		t.Run(name, func(t *testing.T) {
			storetest.Run(t, storetest.Subject{FakeTime: true, Open: func(t *testing.T) []session.Store {
				db, err := open(t)
				check(t, err)
				t.Cleanup(func() { check(t, db.Close()) })
				return []session.Store{db.App("default")}
			}})
		})
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
