package config

import (
	"errors"
	"regexp"
	"strings"

	"github.com/BurntSushi/toml"
)

const (
	maxSyntaxErrors = 10
	// brokenValue replaces a value that is not TOML, so that the rest of the
	// file can still be checked. brokenLiteral spells it.
	brokenValue   = "\x00broken\x00"
	brokenLiteral = `"\u0000broken\u0000"`
)

var (
	assignment = regexp.MustCompile(`^([ \t]*[\w."'-]+[ \t]*=)(.*)$`)
	// quotation finds where the parser's messages repeat the input.
	quotation = regexp.MustCompile(`,? but (got|found) .*| ?"(\\.|[^"\\])*"|: '.*`)
)

// parseTOML returns the file's top table, or nil if its syntax is past reading.
func parseTOML(text string, p *problems) *node {
	for range maxSyntaxErrors {
		s := scanner{text: []byte(text)}
		lines := s.scan()
		if s.tooBig != nil {
			p.report(s.tooBig.at, "%s", s.tooBig.message)
			return nil
		}
		var values map[string]any
		_, err := toml.Decode(string(s.text), &values)
		if err == nil {
			for _, repeat := range s.repeats {
				p.report(repeat.at, "%s", repeat.message)
			}
			return newNode(values, lines, place{})
		}
		var mended bool
		if text, mended = reportSyntax(string(s.text), err, p); !mended {
			return nil
		}
	}
	return nil
}

// reportSyntax reports err. If it lies within a value of one line, it returns
// the text with that value set aside.
func reportSyntax(text string, err error, p *problems) (string, bool) {
	parseErr, ok := errors.AsType[toml.ParseError](err)
	if !ok {
		p.report(place{}, "%v", err)
		return "", false
	}
	lines := strings.Split(text, "\n")
	// Position.Line is one too far when the fault is a line's early end.
	offset := min(max(parseErr.Position.Start, 0), len(strings.TrimRight(text, "\n")))
	at := place{line: strings.Count(text[:offset], "\n") + 1}
	line := lines[at.line-1]
	if key, repeated := repeatedKey(parseErr.Message); repeated {
		at.key = key
		p.report(at, "already set above; keep one of the two, or write [[…]] for each entry of a list")
		return "", false
	}
	parts := assignment.FindStringSubmatch(line)
	if parts != nil {
		at.key = fullKey(parseErr.LastKey, parts[1])
	}
	// What looks like a key may be a secret on a line of its own.
	if !isKnownKey(at.key) {
		at.key = ""
		if isKnownKey(parseErr.LastKey) {
			at.key = parseErr.LastKey
		}
		p.report(at, "%s", explainSyntax(parseErr.Message, line))
		return "", false
	}
	p.report(at, "%s", explainValue(parseErr.Message, strings.TrimSpace(parts[2])))
	lines[at.line-1] = parts[1] + brokenLiteral
	return strings.Join(lines, "\n"), !spansLines(parts[2])
}

func repeatedKey(message string) (string, bool) {
	rest, ok := strings.CutPrefix(message, "Key '")
	key, _, _ := strings.Cut(rest, "' ")
	return key, ok
}

// fullKey names the key of a line that starts with, say, "timeout =". The
// parser's last key is that key or, once it has read a value, its table.
func fullKey(lastKey, start string) string {
	key := strings.ToLower(strings.Trim(start, " \t=\"'"))
	if strings.HasSuffix("."+strings.ToLower(lastKey), "."+key) {
		return lastKey
	}
	return joinKey(lastKey, key)
}

func spansLines(value string) bool {
	return strings.Contains(value, `"""`) || strings.Contains(value, `'''`) ||
		strings.Count(value, "[")+strings.Count(value, "{") != strings.Count(value, "]")+strings.Count(value, "}")
}

// explainValue says what is wrong with a value, without repeating it.
func explainValue(message, value string) string {
	word, _, _ := strings.Cut(strings.ToLower(value), " ")
	switch {
	case value == "" || value[0] == '#':
		return `the value is missing; write one after the =, or remove the line`
	case word == "true" || word == "false":
		return "not valid TOML; write true or false in lower case, with nothing after it but a # comment"
	case isBareKeyByte(value[0]) || strings.ContainsAny(value[:1], "$/:.*@~"):
		return `the value is not valid TOML; put text and durations in "double quotes", and write numbers like 1000 or 1_000`
	default:
		return explainSyntax(message, value)
	}
}

// explainSyntax says what is wrong with a line, without repeating it.
func explainSyntax(message, line string) string {
	line = strings.TrimLeft(line, " \t")
	switch {
	case strings.Contains(message, "escape"), strings.Contains(message, "hexadecimal digits"):
		return `a backslash in "double quotes" starts an escape; put the text in 'single quotes'`
	case strings.ContainsAny(line, "“”„‘’"):
		return `typographic quotes are not TOML; use straight ones, " or '`
	case strings.HasPrefix(line, "```"):
		return "a Markdown code fence is not TOML; remove it, and the one at the end"
	case strings.Contains(message, "control characters"), strings.Contains(message, "NULL"):
		return "the file holds control characters; save it as plain text in UTF-8"
	case strings.HasPrefix(line, ";"), strings.HasPrefix(line, "//"):
		return "not valid TOML; start a comment with #"
	case strings.Contains(message, "cannot contain newlines"):
		return "a string is not closed; add its closing quote"
	default:
		return "not valid TOML (" + quotation.ReplaceAllString(message, "") + `); write [table] or key = "value", and check the quotes, commas and brackets up to here`
	}
}
