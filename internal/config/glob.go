package config

import (
	"errors"
	"regexp"
	"strings"
)

const maxGlobSize = 256

func parseGlob(text string) (string, error) {
	if text == "" || len(text) > maxGlobSize {
		return "", errors.New(`a pattern has 1 to 256 bytes; write a name, with * for any text and ? for one character`)
	}
	return text, nil
}

// letterCase is the regexp flag that says how globs treat letter case.
type letterCase string

const (
	exactCase letterCase = ""
	anyCase   letterCase = "i"
)

// matcher compiles a list of globs once, however many apps inherit it. An empty
// list gives nil.
func (l *loader) matcher(patterns setting[[]string], letters letterCase) func(name string) bool {
	if len(patterns.value) == 0 {
		return nil
	}
	// Copies of a setting share its slice, while two lists may share a line.
	identity := &patterns.value[0]
	if l.matchers[identity] == nil {
		l.matchers[identity] = compileGlobs(patterns.value, letters)
	}
	return l.matchers[identity]
}

var wildcards = strings.NewReplacer(`\\`, `\\`, `\*`, `.*`, `\?`, `.`)

// compileGlobs returns a func that says whether any pattern matches a whole
// name. Only * and ? are special. Matching takes time linear in the name, which
// a client may choose.
func compileGlobs(patterns []string, letters letterCase) func(name string) bool {
	alternatives := make([]string, len(patterns))
	for i, pattern := range patterns {
		alternatives[i] = wildcards.Replace(regexp.QuoteMeta(pattern))
	}
	// Values are valid UTF-8, and the limits on lists and patterns keep the
	// expression within what regexp accepts.
	return regexp.MustCompile(`^(?s` + string(letters) + `:` + strings.Join(alternatives, "|") + `)$`).MatchString
}
