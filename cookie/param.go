package cookie

import (
	"regexp"
	"strings"
)

// TakeParam removes every ;name=value from a raw path, in any segment and letter
// case, and returns the last value. All other bytes stay.
func TakeParam(rawPath, name string) (rest, value string) {
	rest = removeParams(rawPath, func(n, v string) bool {
		if !strings.EqualFold(n, name) {
			return false
		}
		value = v
		return true
	})
	return rest, value
}

// StripParam is [TakeParam] on the path of a URL reference. Its authority, query
// and fragment stay.
func StripParam(ref, name string) string {
	head, tail := cutTail(ref)
	if !strings.Contains(head, ";") {
		return ref
	}
	origin, path := cutOrigin(head)
	stripped, _ := TakeParam(path, name)
	return joinOrigin(origin, path, stripped) + tail
}

// removeParams returns rawPath without the parameters that picked picks.
func removeParams(rawPath string, picked func(name, value string) bool) string {
	var kept strings.Builder
	done := 0
	for start := 0; start < len(rawPath); start++ {
		if rawPath[start] != ';' {
			continue
		}
		end := len(rawPath)
		if n := strings.IndexAny(rawPath[start+1:], ";/"); n >= 0 {
			end = start + 1 + n
		}
		if name, value, ok := strings.Cut(rawPath[start+1:end], "="); ok && picked(name, value) {
			kept.WriteString(rawPath[done:start])
			done = end
		}
		start = end - 1
	}
	if done == 0 {
		return rawPath
	}
	return kept.String() + rawPath[done:]
}

// cutTail splits a URL reference in front of its query or fragment.
func cutTail(ref string) (head, tail string) {
	if i := strings.IndexAny(ref, "?#"); i >= 0 {
		return ref[:i], ref[i:]
	}
	return ref, ""
}

// originPrefix matches a scheme and an authority as browsers read them: they skip
// blanks at the start, tabs and line breaks anywhere, and further slashes in front of a host.
var originPrefix = regexp.MustCompile(`^[\x00- ]*(?:[A-Za-z][A-Za-z0-9+.\t\n\r-]*:)?(?:(?:[\t\n\r]*[/\\]){2,}[^/\\]*)?`)

// cutOrigin splits a reference that has no query or fragment in front of its path.
func cutOrigin(head string) (origin, path string) {
	origin = originPrefix.FindString(head)
	return origin, head[len(origin):]
}

// joinOrigin undoes [cutOrigin] for a path from which something was removed. A
// dot segment keeps it the same kind of reference: "/;p=1/host" must not become
// "//host", nor ";p=1" the page itself.
func joinOrigin(origin, path, shortened string) string {
	had, has := leadingSlashes(path), leadingSlashes(shortened)
	switch {
	case shortened == path || strings.ContainsAny(origin, `/\`):
	case had > 0 && has != 1:
		return origin + "/." + shortened
	case had == 0 && (has > 0 || strings.Trim(shortened, skipped) == ""):
		return origin + "./" + shortened
	}
	return origin + shortened
}

// skipped is what browsers drop from a URL, wherever it stands.
const skipped = "\t\n\r"

func leadingSlashes(path string) int {
	start := path[:len(path)-len(strings.TrimLeft(path, `/\`+skipped))]
	return strings.Count(start, "/") + strings.Count(start, `\`)
}
