package cookie

import "strings"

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
	origin, path := cutOrigin(head)
	if stripped, _ := TakeParam(path, name); len(stripped) != len(path) {
		return joinOrigin(origin, path, stripped) + tail
	}
	return ref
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

// cutOrigin splits a reference that has no query or fragment in front of its path.
func cutOrigin(head string) (origin, path string) {
	start := len(schemePrefix.FindString(head))
	if startsAuthority(head[start:]) {
		start = skipUntil(head, start+2, `/\`)
	}
	return head[:start], head[start:]
}

func startsAuthority(s string) bool {
	return len(s) >= 2 && isSlash(s[0]) && isSlash(s[1])
}

func isSlash(c byte) bool { return c == '/' || c == '\\' }

// joinOrigin undoes [cutOrigin] for a path from which something was removed. A
// dot segment keeps it the same kind of reference: "/;p=1/host" must not become
// "//host", nor ";p=1" the page itself.
func joinOrigin(origin, path, shortened string) string {
	switch {
	case shortened == path || strings.ContainsAny(origin, `/\`):
	case isSlash(path[0]) && (shortened == "" || startsAuthority(shortened)):
		return origin + "/." + shortened
	case !isSlash(path[0]) && (shortened == "" || isSlash(shortened[0])):
		return origin + "./" + shortened
	}
	return origin + shortened
}
