package cookie

import (
	"errors"
	"io"
	"net/url"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/simplifiedchinese"
)

const suffix = ";jsessionid=TOKEN"

var linker = Linker{
	Param: "jsessionid", Token: "TOKEN", Old: []string{"OLD"},
	Page:    &url.URL{Scheme: "http", Host: "shop.test", Path: "/app/dir/page"},
	SameApp: func(path string) bool { return strings.HasPrefix(path, "/app/") || path == "/" },
}

// In the tables, ^ marks where the token must go.
func unmark(marked string) (input, want string) {
	return strings.ReplaceAll(marked, "^", ""), strings.ReplaceAll(marked, "^", suffix)
}

func TestLink(t *testing.T) {
	for _, marked := range []string{
		"next^", "../up^?a=1;b#c", "/app/x;v=1^#top", " next^ ", "HTTP://SHOP.test:80/app/^", "//shop.test/app/x^", `\app\x^`, "a/b:c^",
		"", "#top", "?page=2", "/other", "../../other", "%2e%2E/../other", `..\..\other`, "mailto:a@shop.test", "javascript:go()",
		"//evil.test/app/", `/\evil.test/app/`, `\\evil.test`, "///evil.test/app/", "/\t/evil.test/app/", "ht\ntp://evil.test", " //evil.test/app/",
		"https://shop.test/app/", "http://shop.test:81/app/", "http://shop.test@evil.test/app/", "http://shop.test.evil.test/app/", "http:evil.test",
	} {
		if input, want := unmark(marked); linker.Link(input) != want {
			t.Errorf("%q became %q, want %q", input, linker.Link(input), want)
		}
	}
	for input, want := range map[string]string{
		"a;jsessionid=X/b;jsessionid=Y?q": "a/b" + suffix + "?q", "..": "../" + suffix, "http://shop.test?q": "http://shop.test/" + suffix + "?q",
		";jsessionid=X": "./" + suffix, "//evil.test/;jsessionid=OLD?next=/a" + suffix: "//evil.test/?next=/a",
		"//evil.test/;jsessionid=THEIRS": "//evil.test/;jsessionid=THEIRS", "/;jsessionid=X/evil.test/../app/": "/;jsessionid=X/evil.test/../app/",
	} {
		if got := linker.Link(input); got != want {
			t.Errorf("%q became %q, want %q", input, got, want)
		}
	}
}

func FuzzLink(f *testing.F) {
	f.Add("../a;jsessionid=1?b#c")
	f.Add("//shop.test:80/app/")
	f.Fuzz(func(t *testing.T, ref string) {
		linked := linker.Link(ref)
		if strings.Contains(ref, "TOKEN") || !strings.Contains(linked, "TOKEN") || strings.Contains(ref, `\`) {
			return
		}
		_, core, _ := cutBlanks(linked)
		// net/url is a second opinion on where it leads.
		if u, err := linker.Page.Parse(core); err == nil && (!strings.EqualFold(u.Hostname(), "shop.test") || !strings.HasSuffix(u.Path, suffix)) {
			t.Fatalf("%q became %q, which leads to %s", ref, linked, u)
		}
	})
}

func rewrite(t *testing.T, source io.Reader) string {
	t.Helper()
	output, err := io.ReadAll(linker.HTML(source))
	if err != nil {
		t.Fatal(err)
	}
	return string(output)
}

var pages = []string{
	`<!DOCTYPE html><A class=x HREF = 'a^?b=1&amp;c=2'>x</A><area href=b^><form method=get action="c^"><button formaction=d^ >`,
	`<frame src="a^"/><iframe src=b^><a href=inside></iframe><noscript><a href=c^></noscript><a/href="d^"href="e">`,
	`<meta http-equiv=Refresh content="0; URL='a^?b'"><meta name=x content="0; url=a"><img src=a><link href=a><a data-href=a title="href=a">`,
	`<a href="&#47;app&#x2F;x^&quest;q"><a href="&#47;&#47;evil.test/app/"><a href="/&Tab;/evil.test/app/"><a href="a&amp;b^#c">`,
	`<script>"<a href=a>" <!-- <script> </script> <a href=b> --></script><a href=c^><!-- <a href=d> --><textarea><a href=e></TEXTAREA ><a href=f^>`,
	`<base target=x><base href="//evil.test/app/"><a href=a><a href=/app/b><a href="http://shop.test/app/c^">`,
	`<base href="/other/"><base href="/app/"><a href=a><a href=../app/b^>`,
	`<noscript><base href="//evil.test/"></noscript><a href=a>`,
	`<template><base href="/app/a/b/c/"></template><a href=../../x><a href=y^>`,
	"a < b <3 <<a href=a^>\x00\r\n</ ><?php ?></a href=x><a href=\"unclosed",
}

func TestHTML(t *testing.T) {
	for _, marked := range pages {
		input, want := unmark(marked)
		for _, source := range []io.Reader{strings.NewReader(input), iotest.OneByteReader(strings.NewReader(input)), iotest.DataErrReader(strings.NewReader(input))} {
			if got := rewrite(t, source); got != want {
				t.Errorf("got  %s\nwant %s", got, want)
			}
		}
	}
	if got := rewrite(t, strings.NewReader(`<a href="a;jsessionid=X?b&amp;c">`)); got != `<a href="a`+suffix+`?b&amp;c">` {
		t.Errorf("a backend's own id became %s", got)
	}
}

func TestALateForeignBaseGetsNoToken(t *testing.T) {
	const link, base = "<a href=a>", `<base href="//evil.test/">`
	if got := rewrite(t, strings.NewReader(link+base)); got != link+base {
		t.Errorf("in one chunk: %s", got)
	}
	if got := rewrite(t, io.MultiReader(strings.NewReader(link), strings.NewReader(base))); got != "<a href=a"+suffix+">"+overrulingBase+base {
		t.Errorf("after the link has gone out: %s", got)
	}
}

func TestLegacyCharsets(t *testing.T) {
	// In GBK and Shift_JIS, the first character of each text ends in a backslash.
	for text, charset := range map[string]encoding.Encoding{"café": charmap.ISO8859_1, "乗車": simplifiedchinese.GBK, "表示": japanese.ShiftJIS} {
		encoded, err := charset.NewEncoder().String(text)
		if err != nil {
			t.Fatal(err)
		}
		input, want := unmark(strings.ReplaceAll(`<a title="X" href="X^?q=X&amp;">X</a>X<a href=X/X^>`, "X", encoded))
		if got := rewrite(t, iotest.OneByteReader(strings.NewReader(input))); got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

func TestRewritingGoesOnAfterAGiantToken(t *testing.T) {
	for _, form := range []string{"X", "<script>X</script>", "<!--X-->", `<img src="X" alt='X'>`, "<style x='X'><a href=no></style>"} {
		filler := map[bool]string{true: "plain text ", false: "<a href=no>"}[form == "X"]
		for pad := range 12 { // moves the token's end across a chunk's
			giant := strings.Repeat(filler, 6*chunkSize/len(filler)-2) + strings.Repeat(".", pad)
			input, want := unmark(strings.ReplaceAll(form, "X", giant) + "<a href=a^>")
			if got := rewrite(t, strings.NewReader(input)); got != want {
				t.Errorf("%s with %d: %d bytes that end in %q", form, pad, len(got), got[len(got)-60:])
			}
		}
	}
}

func TestHTMLHandsOnWhatItHasAndThenTheError(t *testing.T) {
	broken := errors.New("broken")
	r := linker.HTML(io.MultiReader(strings.NewReader("<a href=a>working...<a hr"), iotest.ErrReader(broken)))
	first := make([]byte, 100)
	n, _ := r.Read(first)
	if rest, err := io.ReadAll(r); string(first[:n]) != "<a href=a"+suffix+">working..." || string(rest) != "<a hr" || !errors.Is(err, broken) {
		t.Errorf("read %q, and then %q with %v", first[:n], rest, err)
	}
}

func FuzzHTML(f *testing.F) {
	for _, marked := range pages {
		input, _ := unmark(marked)
		f.Add(input, uint16(7))
	}
	f.Fuzz(func(t *testing.T, page string, cut uint16) {
		if strings.Contains(strings.ToLower(page), "jsessionid") {
			return
		}
		whole, at := rewrite(t, strings.NewReader(page)), int(cut)%(len(page)+1)
		bare := strings.NewReplacer("/", "") // a token may bring a slash with it
		if bare.Replace(strings.ReplaceAll(whole, suffix, "")) != bare.Replace(page) {
			t.Fatalf("%q became %q", page, whole)
		}
		split := rewrite(t, io.MultiReader(strings.NewReader(page[:at]), strings.NewReader(page[at:])))
		if split != whole && !strings.Contains(strings.ToLower(page), "<base") {
			t.Fatalf("%q became %q, but cut at %d %q", page, whole, at, split)
		}
	})
}
