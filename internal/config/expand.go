package config

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

var variableName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)

// expand replaces ${NAME} and ${file:PATH}, and $${ with ${. What it inserts is
// not expanded again.
func (l *loader) expand(text string) (string, error) {
	var out strings.Builder
	for {
		before, after, found := strings.Cut(text, "${")
		if !found {
			return out.String() + text, nil
		}
		if literal, escaped := strings.CutSuffix(before, "$"); escaped {
			out.WriteString(literal + "${")
			text = after
			continue
		}
		reference, rest, closed := strings.Cut(after, "}")
		if !closed {
			return "", errors.New("a ${ is not closed; add the }, or write $${ for a literal ${")
		}
		value, err := l.resolve(reference)
		if err != nil {
			return "", err
		}
		if l.expanded += len(value); l.expanded > maxFileSize {
			return "", fmt.Errorf("the file's ${…} come to more than %d KiB; use fewer or shorter ones", maxFileSize>>10)
		}
		out.WriteString(before + value)
		text = rest
	}
}

func (l *loader) resolve(reference string) (string, error) {
	if name, ok := strings.CutPrefix(reference, "file:"); ok {
		return l.fileValue(strings.TrimSpace(name))
	}
	if !variableName.MatchString(reference) {
		return "", errors.New("a ${…} names no variable; write ${NAME} or ${file:PATH}, or $${ for a literal ${")
	}
	value, ok := l.lookupEnv(reference)
	if !ok {
		return "", fmt.Errorf("the environment variable %s is not set; set it, or write the value here", reference)
	}
	return value, nil
}

func (l *loader) fileValue(name string) (string, error) {
	if name == "" {
		return "", errors.New("${file:} names no file; write ${file:PATH}")
	}
	path := l.absolute(name)
	data, err := l.readFile(path, maxValueSize)
	if err != nil {
		return "", fmt.Errorf("cannot read %s: %w; name a readable file that holds only the value", path, err)
	}
	return strings.TrimRight(decodeText(data), "\n"), nil
}
