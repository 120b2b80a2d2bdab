package cookie

import (
	"net/url"
	"strings"
)

// maxValues bounds the look-ups that one request can cause.
const maxValues = 8

// Take reads Cookie header lines. values are the first 8 non-empty ones of the
// named cookie, unquoted. rest is the lines without that cookie, and without any
// that a backend might take for one that drop picks; the others keep every byte.
// drop may be nil.
func Take(lines []string, name string, drop func(name string) bool) (values, rest []string) {
	for _, line := range lines {
		var kept []string
		changed := false
		for pair := range strings.SplitSeq(line, ";") {
			pairName, value, _ := strings.Cut(pair, "=")
			ours := trimBlanks(pairName) == name
			if !ours && (drop == nil || !passesFor(pair, drop)) {
				kept = append(kept, pair)
				continue
			}
			changed = true
			if value = unquote(trimBlanks(value)); ours && value != "" && len(values) < maxValues {
				values = append(values, value)
			}
		}
		if changed {
			line = strings.TrimLeft(strings.Join(kept, ";"), " \t")
		}
		if line != "" {
			rest = append(rest, line)
		}
	}
	return values, rest
}

// passesFor reports whether some parser would find a picked cookie in pair. Old
// ones also split at commas and blanks, and PHP decodes and mangles names.
func passesFor(pair string, picked func(name string) bool) bool {
	for first := true; ; first = false {
		name, rest, found := strings.Cut(pair, "=")
		if !found && !first {
			return false
		}
		name = strings.TrimSpace(name)
		if last := strings.LastIndexAny(name, ", \t\"'"); last >= 0 && picked(name[last+1:]) {
			return true
		}
		if first && (picked(name) || strings.ContainsAny(name, "%+. [") && picked(asPHPReads(name))) {
			return true
		}
		pair = rest
	}
}

var phpName = strings.NewReplacer(".", "_", " ", "_", "[", "_")

func asPHPReads(name string) string {
	if decoded, err := url.QueryUnescape(name); err == nil {
		name = decoded
	}
	return phpName.Replace(name)
}

func trimBlanks(s string) string { return strings.Trim(s, " \t") }

func unquote(s string) string {
	if len(s) >= 2 && s[0] == '"' && s[len(s)-1] == '"' {
		return s[1 : len(s)-1]
	}
	return s
}
