package cookie

import (
	"html"
	"regexp"
	"slices"
	"strings"
)

// linkAttributes names, for each element, the attribute that leads to another page.
var linkAttributes = map[string]string{
	"a": "href", "area": "href", "form": "action", "button": "formaction", "input": "formaction",
	"frame": "src", "iframe": "src", "meta": "content", "base": "href",
}

// maxBases bounds the bases that a link is checked against.
const maxBases = 8

// document edits the tags of one page.
type document struct {
	Linker
	// bases are what relative links may be resolved against. The first is the
	// page's own URL until a base element takes effect; the others come from
	// elements that may or may not count, such as one in noscript.
	bases []place
	based bool
	// linked is set once a token has been written.
	linked bool
}

// noteBase takes in a base element. If it would carry links that have been sent
// already out of the app, it reports that the element must be overruled.
func (d *document) noteBase(tag string, doubtful bool) (overrule bool) {
	_, attributes, _ := scanTag(tag)
	i := slices.IndexFunc(attributes, func(a attribute) bool { return a.name == "href" })
	if d.based || i < 0 {
		return false
	}
	_, href, _ := cutBlanks(html.UnescapeString(tag[attributes[i].start:attributes[i].end]))
	head, _ := cutTail(href)
	target := resolve(d.Page, d.home(), readings(head)[0])
	if d.linked && (!target.local || !d.SameApp(target.path)) {
		d.based = !doubtful
		return true
	}
	d.addBase(target, doubtful)
	return false
}

func (d *document) addBase(target place, doubtful bool) {
	switch {
	case !doubtful:
		d.bases[0], d.based = target, true
	case len(d.bases) < maxBases:
		d.bases = append(d.bases, target)
	default:
		d.bases[maxBases-1] = place{}
	}
}

// edit returns a start tag with its link rewritten.
func (d *document) edit(tag string) string {
	name, attributes, _ := scanTag(tag)
	i := slices.IndexFunc(attributes, func(a attribute) bool { return a.name == linkAttributes[name] })
	if i < 0 {
		return tag
	}
	a := attributes[i]
	switch name {
	case "base":
		return tag[:a.start] + d.withoutTokens(tag[a.start:a.end]) + tag[a.end:]
	case "meta":
		isRefresh := func(a attribute) bool {
			return a.name == "http-equiv" && strings.EqualFold(tag[a.start:a.end], "refresh")
		}
		match := refreshURL.FindStringSubmatchIndex(tag[a.start:a.end])
		if match == nil || !slices.ContainsFunc(attributes, isRefresh) {
			return tag
		}
		a.start, a.end = a.start+match[2], a.start+match[3]
	}
	return tag[:a.start] + d.editValue(tag[a.start:a.end]) + tag[a.end:]
}

// refreshURL matches no target that starts with a character reference, which
// could be a quote.
var refreshURL = regexp.MustCompile(`(?i)^[\s\d.]+[;,]\s*url\s*=\s*['"]?([^'"&][^'"]*)['"]?\s*$`)

// editValue rewrites a link in its raw form, in which character references must
// stay as they are.
func (d *document) editValue(raw string) string {
	plain := html.UnescapeString(raw)
	want := d.link(plain, d.bases)
	if want == plain {
		return raw
	}
	for _, candidate := range d.rawForms(raw, plain, want) {
		if html.UnescapeString(candidate) == want {
			d.linked = d.linked || strings.Contains(want, d.Token)
			return candidate
		}
	}
	return d.withoutTokens(raw)
}

// rawForms guesses at raw forms of want. If references hide the link's structure,
// the second makes the same edit at the place where the decoded texts differ.
func (d *document) rawForms(raw, plain, want string) []string {
	forms := []string{d.link(raw, d.bases)}
	if raw == plain {
		return forms
	}
	_, core, trail := cutBlanks(plain)
	head, tail := cutTail(core)
	added, ok := strings.CutPrefix(strings.TrimSuffix(want, tail+trail), strings.TrimSuffix(plain, tail+trail))
	for end := 0; ok && end <= len(raw) && end <= maxReferenceScan; end++ {
		if (end == len(raw) || strings.IndexByte("?#& \t\n", raw[end]) >= 0) && strings.HasSuffix(html.UnescapeString(raw[:end]), head) {
			return append(forms, raw[:end]+added+raw[end:])
		}
	}
	return forms
}

// maxReferenceScan bounds the search for the end of a path with references in it.
const maxReferenceScan = 4096
