package cluster

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"encoding/json"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"

	"coatcheck/internal/redistest"
	"coatcheck/internal/rig"
)

// skewed returns a copy of the binary whose wall clock is off. No preloaded
// library reaches a Go program's clock, so this edits the constant with which
// time.Now moves the epoch from 1970 to 1885.
func skewed(t *testing.T, seconds int) string {
	t.Helper()
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		t.Skip("a binary's clock can be skewed only on linux/amd64")
	}
	image, err := os.ReadFile(rig.ReleaseBinary(t))
	rig.Check(t, err)
	file, err := elf.NewFile(bytes.NewReader(image))
	rig.Check(t, err)
	symbols, err := file.Symbols()
	rig.Check(t, err)
	now, text := symbols[slices.IndexFunc(symbols, func(s elf.Symbol) bool { return s.Name == "time.Now" })], file.Section(".text")
	code := image[now.Value-text.Addr+text.Offset:][:now.Size]

	const epochs = 2682288000
	encode := func(n int) []byte { return binary.LittleEndian.AppendUint32(nil, uint32(n)) }
	copy(code, bytes.ReplaceAll(code, encode(epochs), encode(epochs+seconds)))
	path := filepath.Join(t.TempDir(), "coatcheck")
	rig.Check(t, os.WriteFile(path, image, 0o700))
	return path
}

// Not parallel: a file that another goroutine's fork holds open cannot be run.
func TestNodesWhoseClocksDifferByAMinute(t *testing.T) {
	c := newCluster(t, redistest.Start(t).URL(), 1, "[session]\ntimeout = \"3s\"")
	for _, seconds := range []int{60, -60} {
		node := rig.New(t, c.config)
		node.Program = []string{skewed(t, seconds)}
		node.Start()
		var line struct{ Time time.Time }
		rig.Check(t, json.Unmarshal([]byte(node.Await(`"ready"`)), &line))
		if off := time.Until(line.Time); off.Round(time.Minute) != time.Duration(seconds)*time.Second {
			t.Fatalf("the node's clock is off by %v", off)
		}
		c.nodes = append(c.nodes, node)
	}
	var tokens []string
	for creator := range c.nodes {
		token := c.get(creator).Token()
		for node := range c.nodes {
			if res := c.get(node, rig.Cookie(token)); res.ID() != token[:32] {
				t.Errorf("node %d does not know the session of node %d", node, creator)
			}
		}
		tokens = append(tokens, token)
	}
	for _, token := range tokens {
		last := c.hooks.Want(token, "created destroyed:idle")[1]
		if idle := last.Timestamp.Sub(last.Data.LastAccessed); idle < 3*time.Second || idle > 30*time.Second || last.Received.Sub(last.Timestamp).Abs() > 30*time.Second {
			t.Errorf("received at %v: %s", last.Received, last.Raw)
		}
	}
}
