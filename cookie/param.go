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

// StripParam is [TakeParam] on a URL reference, whose query and fragment stay.
func StripParam(ref, name string) string {
	head, tail := cutTail(ref)
	if stripped, _ := TakeParam(head, name); len(stripped) != len(head) {
		return stripped + tail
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
