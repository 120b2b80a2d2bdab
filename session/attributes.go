package session

import (
	"iter"
	"maps"
	"net/url"
	"slices"
	"strings"
)

// Attributes is a session's data, form-encoded and sorted by name, such as
// "cart=3&name=Zo%C3%AB". It is stored in the form that backends receive, so
// reading a session encodes nothing. Build one with [AttributesOf].
type Attributes string

// AttributesOf encodes values. Names and values may hold any bytes.
func AttributesOf(values map[string]string) Attributes {
	var encoded strings.Builder
	for i, name := range slices.Sorted(maps.Keys(values)) {
		if i > 0 {
			encoded.WriteByte('&')
		}
		encoded.WriteString(url.QueryEscape(name))
		encoded.WriteByte('=')
		encoded.WriteString(url.QueryEscape(values[name]))
	}
	return Attributes(encoded.String())
}

// All yields each name and value, in order of name.
func (a Attributes) All() iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		if a == "" {
			return
		}
		for pair := range strings.SplitSeq(string(a), "&") {
			name, value, _ := strings.Cut(pair, "=")
			if !yield(unescape(name), unescape(value)) {
				return
			}
		}
	}
}

// Get returns one attribute, and whether it is set.
func (a Attributes) Get(name string) (string, bool) {
	for n, value := range a.All() {
		if n == name {
			return value, true
		}
	}
	return "", false
}

// Map returns all attributes in a new map, which is never nil.
func (a Attributes) Map() map[string]string { return maps.Collect(a.All()) }

// with returns a overlaid by other.
func (a Attributes) with(other Attributes) Attributes {
	if other == "" {
		return a
	}
	values := a.Map()
	maps.Insert(values, other.All())
	return AttributesOf(values)
}

// split parts the attributes whose names match from the rest. A nil match
// matches nothing.
func (a Attributes) split(match func(name string) bool) (rest, matching Attributes) {
	if match == nil {
		return a, ""
	}
	kept, taken := map[string]string{}, map[string]string{}
	for name, value := range a.All() {
		if match(name) {
			taken[name] = value
		} else {
			kept[name] = value
		}
	}
	return AttributesOf(kept), AttributesOf(taken)
}

// unescape cannot fail on what AttributesOf wrote; anything else stays as it is.
func unescape(s string) string {
	if plain, err := url.QueryUnescape(s); err == nil {
		return plain
	}
	return s
}
