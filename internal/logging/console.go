package logging

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/rs/zerolog"
)

// newConsole returns a writer that turns JSON lines into text. zerolog quotes string values, but
// prints messages, field names and nested values as they are; here they are all escaped.
func newConsole(w io.Writer, colour bool) io.Writer {
	value := func(v any) string { return escape(fmt.Sprintf("%s", v)) }
	return zerolog.ConsoleWriter{
		Out:                 w,
		NoColor:             !colour,
		TimeFormat:          "15:04:05.000",
		FormatPrepare:       escapeNamesAndParts,
		FormatFieldValue:    value,
		FormatErrFieldValue: value,
	}
}

func escapeNamesAndParts(event map[string]any) error {
	for _, name := range slices.Collect(maps.Keys(event)) {
		value := event[name]
		switch name {
		case zerolog.MessageFieldName, zerolog.LevelFieldName, zerolog.TimestampFieldName, zerolog.CallerFieldName:
			value = escape(fmt.Sprint(value))
		}
		delete(event, name)
		event[escape(name)] = value
	}
	return nil
}

// escape spells out, as Go would, whatever could move the cursor, start a line or reorder text.
func escape(s string) string {
	var b strings.Builder
	for _, r := range s {
		if unicode.IsPrint(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}
