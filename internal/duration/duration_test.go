package duration

import (
	"strings"
	"testing"
	"time"

	"coatcheck/session"
)

var goodDurations = map[string]time.Duration{
	"0": 0, "0s": 0, "0.0": 0, "250ms": 250 * time.Millisecond, ".5s": 500 * time.Millisecond,
	"30m": 30 * time.Minute, "30 min": 30 * time.Minute, " 30\u00a0Minutes ": 30 * time.Minute,
	"1h30m": 90 * time.Minute, "1H30M": 90 * time.Minute, "1.5h": 90 * time.Minute, "1 hour 30 mins": 90 * time.Minute,
	"010s": 10 * time.Second, "7d": 168 * time.Hour, "1w": 168 * time.Hour, "36500d": session.MaxTimeout,
}

var badDurations = map[string]string{
	"": "not a duration", "m": "not a duration", "1h30": "not a duration", "1,5h": "not a duration", "1y": "not a duration",
	"00:30": "not a duration", "1e3s": "not a duration", "30": "ambiguous", "0.5": "ambiguous", "1M": "minutes or months",
	"-1s": "negative", "0.5ms": "finer", "36500d1ms": "too long", "99999999999999999999999w": "too long",
}

func TestParse(t *testing.T) {
	for text, want := range goodDurations {
		if got, err := Parse(text); got != want || err != nil {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
	for text, want := range badDurations {
		if got, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, %v; want %q", text, got, err, want)
		}
	}
}

func FuzzDuration(f *testing.F) {
	for text := range goodDurations {
		f.Add(text)
	}
	for text := range badDurations {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		d, err := Parse(text)
		if err != nil {
			return
		}
		if d < 0 || d > session.MaxTimeout {
			t.Fatalf("%q gave %v", text, d)
		}
		if again, err := Parse(Format(d)); again != d || err != nil {
			t.Fatalf("%q gave %v, which came back as %v, %v", text, d, again, err)
		}
		// The standard library reads fractions as floats, and may be a little off.
		if standard, err := time.ParseDuration(text); err == nil && standard.Round(time.Millisecond) != d {
			t.Fatalf("%q gave %v, but means %v", text, d, standard)
		}
	})
}
