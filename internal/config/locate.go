package config

import (
	"os"
	"slices"
	"strings"
)

// Location is where a running server can be found.
type Location struct {
	Listen, DataDir string
	Admin           Admin
}

// Locate reads only the keys that find a server. The rest of the file may need
// variables that only the server has, or hold a key or a value that a reload refused.
func Locate(src Source) (Location, error) {
	text, err := readSource(src)
	if err != nil {
		return Location{}, err
	}
	l, root, err := surroundings{os.LookupEnv, readFile}.begin(src.File, text)
	if err != nil {
		return Location{}, err
	}
	root.children = slices.DeleteFunc(root.children, func(n *node) bool {
		return !slices.Contains([]string{"listen", "data_dir", "admin"}, strings.ToLower(n.name))
	})
	s := defaultSettings(l.dir)
	l.readTable(root, s.readable())
	s.override(l, Source{Listen: src.Listen, DataDir: src.DataDir})
	return Location{s.listen.value, s.dataDir.value, Admin{s.admin.listen.value, s.admin.token.value}}, l.err()
}
