package cookie

import (
	"bytes"
	"io"
	"slices"
	"strings"

	"golang.org/x/net/html"
)

const (
	chunkSize = 32 << 10
	// maxToken is the most of one tag, comment or script that is held back. A
	// longer one passes unedited, and rewriting goes on after it.
	maxToken = 64 << 10
	// overrulingBase leaves a page's base at its own URL, as the first base wins.
	overrulingBase = `<base href="">`
)

var (
	// rawElements are those whose content the tokenizer takes for text, less
	// noscript, whose links matter to the very browsers that need them rewritten.
	rawElements = []string{"iframe", "noembed", "noframes", "plaintext", "script", "style", "textarea", "title", "xmp"}
	// asideElements are those in which a base element may have no effect.
	asideElements = []string{"template", "noscript", "svg", "math", "select"}
)

// HTML returns body with [Linker.Link] applied to its links, forms, frames and
// refreshes, honouring a base element. It streams, in constant memory, and
// changes no other byte in any ASCII-compatible charset, however broken the page.
//
// There is one exception. A base element applies to earlier links too, so if a
// foreign one comes after links have gone out, an empty one is put before it.
func (l Linker) HTML(body io.Reader) io.Reader {
	return &rewriter{source: body, document: document{Linker: l, bases: []place{l.home()}}}
}

// rewriter gives each chunk that arrives to a new tokenizer, which unlike one
// that reads for itself never waits for more, nor buffers a whole giant token.
type rewriter struct {
	source   io.Reader
	document document
	// pending is the start of an unfinished token. Its first sent bytes are not
	// for output: they only bring the next tokenizer into the right state.
	pending []byte
	sent    int
	// asides counts the open [asideElements].
	asides int

	input  []byte
	output bytes.Buffer
	err    error
}

func (r *rewriter) Read(p []byte) (int, error) {
	for r.output.Len() == 0 && r.err == nil {
		held := len(r.pending)
		r.input = slices.Grow(append(r.input[:0], r.pending...), chunkSize)[:held+chunkSize]
		var n int
		n, r.err = r.source.Read(r.input[held:])
		r.rewrite(r.input[:held+n])
		if r.err != nil {
			r.output.Write(r.pending[r.sent:])
		}
	}
	if r.output.Len() == 0 {
		return 0, r.err
	}
	return r.output.Read(p)
}

// span is a start tag that may hold a link.
type span struct {
	start, end int
	overruled  bool
}

func (r *rewriter) rewrite(input []byte) {
	// All of the chunk's bases are known before any of its links is edited.
	tags, finished, rawElement := r.tokenize(input)
	for _, tag := range tags {
		r.send(input, tag.start)
		if tag.overruled {
			r.output.WriteString(overrulingBase)
		}
		r.output.WriteString(r.document.edit(string(input[tag.start:tag.end])))
		r.sent = tag.end
	}
	r.send(input, finished)
	r.sent -= finished
	r.holdBack(input[finished:], rawElement)
}

// send passes input on up to end.
func (r *rewriter) send(input []byte, end int) {
	if end > r.sent {
		r.output.Write(input[r.sent:end])
		r.sent = end
	}
}

// chunk notes when the tokenizer has asked for more than there is.
type chunk struct {
	bytes.Reader
	drained bool
}

func (c *chunk) Read(p []byte) (int, error) {
	c.drained = c.Len() == 0
	return c.Reader.Read(p)
}

// tokenize returns the tags to edit, where the finished tokens end, and the raw
// element that is open there, if any.
func (r *rewriter) tokenize(input []byte) (tags []span, finished int, rawElement string) {
	source := &chunk{}
	source.Reset(input)
	for z := html.NewTokenizer(source); ; {
		kind := z.Next()
		if kind == html.ErrorToken || source.drained {
			return tags, finished, rawElement
		}
		tag := span{start: finished, end: finished + len(z.Raw())}
		if finished = tag.end; kind != html.StartTagToken && kind != html.SelfClosingTagToken && kind != html.EndTagToken {
			continue
		}
		lower, _ := z.TagName()
		name := string(lower)
		if rawElement = ""; kind != html.EndTagToken && slices.Contains(rawElements, name) {
			rawElement = name
		} else {
			z.NextIsNotRawText()
		}
		r.countAside(kind, name)
		if kind != html.EndTagToken && linkAttributes[name] != "" && tag.start >= r.sent {
			tag.overruled = name == "base" && r.document.noteBase(string(input[tag.start:tag.end]), r.asides > 0)
			tags = append(tags, tag)
		}
	}
}

func (r *rewriter) countAside(kind html.TokenType, name string) {
	switch {
	case !slices.Contains(asideElements, name):
	case kind == html.EndTagToken:
		r.asides = max(r.asides-1, 0)
	default:
		r.asides++
	}
}

// holdBack keeps what the next tokenizer must see of an unfinished token.
func (r *rewriter) holdBack(rest []byte, rawElement string) {
	var opener string
	if rawElement != "" {
		opener = "<" + rawElement + ">"
	}
	switch {
	case rawElement == "" && !startsMarkup(rest):
		text := len(bytes.TrimSuffix(rest, []byte("<")))
		r.send(rest, text)
		rest, r.sent = rest[text:], 0
	case len(rest) > maxToken:
		if name, _, _ := scanTag(string(rest[:16])); name == "base" && rawElement == "" {
			r.distrustBase()
		}
		r.send(rest, len(rest))
		rest = resumption(rest, rawElement)
		r.sent = len(rest)
	}
	r.pending = append(append(r.pending[:0], opener...), rest...)
	r.sent += len(opener)
}

// distrustBase deals with a base element that is too long to read.
func (r *rewriter) distrustBase() {
	if r.document.linked && r.sent == 0 {
		r.output.WriteString(overrulingBase)
	}
	r.document.addBase(place{}, true)
}

func startsMarkup(text []byte) bool {
	return len(text) > 1 && text[0] == '<' && ('a' <= text[1]|0x20 && text[1]|0x20 <= 'z' || strings.IndexByte("/!?", text[1]) >= 0)
}

// resumption returns a short stand-in for the start of a giant token.
func resumption(token []byte, rawElement string) []byte {
	switch {
	case rawElement != "":
		return token[len(token)-len("</plaintext>"):] // it may hold a part of the end tag
	case bytes.HasPrefix(token, []byte("<!--")):
		return slices.Concat([]byte("<!--x"), token[len(token)-len("--!"):])
	case token[1] == '!' || token[1] == '?':
		return []byte("<?")
	}
	_, _, open := scanTag(string(token))
	return []byte(open)
}
