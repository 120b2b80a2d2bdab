package codec

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"coatcheck/session"
)

var sample = &session.Record{
	ID: session.ID{1}, SecretHash: session.Hash{2}, Retired: []session.Retired{{At: 3}}, User: "ada", Attributes: "cart=3", Jar: "held",
}

func newCodec(t testing.TB, keys ...string) *Codec {
	t.Helper()
	for i, key := range keys {
		keys[i] = strings.Repeat(key, minKeyLength)
	}
	c, err := New(keys)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestASealedValueOpensOnlyWhereItWasPut(t *testing.T) {
	value := newCodec(t, "a").EncodeRecord("shop", sample)
	c := newCodec(t, "b", "a")
	if got, err := c.DecodeRecord("shop", sample.ID, value); err != nil || !reflect.DeepEqual(got, sample) {
		t.Fatalf("with the key second: %+v, %v", got, err)
	}
	refused := func(what string, c *Codec, app string, id session.ID, value []byte) {
		if _, err := c.DecodeRecord(app, id, value); !errors.Is(err, session.ErrUnreadable) {
			t.Errorf("%s: %v", what, err)
		}
	}
	refused("another key", newCodec(t, "b"), "shop", sample.ID, value)
	refused("another app", c, "blog", sample.ID, value)
	refused("another session", c, "shop", session.ID{2}, value)
	for i := range value {
		refused("cut short", c, "shop", sample.ID, value[:i])
		value[i] ^= 2
		refused("a flipped bit", c, "shop", sample.ID, value)
		value[i] ^= 2
	}
}

func TestAShortKeyIsRefused(t *testing.T) {
	if _, err := New([]string{strings.Repeat("a", minKeyLength-1)}); err == nil {
		t.Error("no error")
	}
}

// FuzzDecode checks that whatever decodes at all survives another round.
func FuzzDecode(f *testing.F) {
	c := newCodec(f, "a")
	for _, writer := range []*Codec{c, newCodec(f)} {
		f.Add(writer.EncodeRecord("", sample))
		f.Add(writer.EncodeEvent("", &session.Event{ID: sample.ID, Type: session.EventUpdated, Added: []string{"a"}}))
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		if r, err := c.DecodeRecord("", sample.ID, value); err == nil {
			if again, err := c.DecodeRecord("", r.ID, c.EncodeRecord("", r)); err != nil || !reflect.DeepEqual(again, r) {
				t.Fatalf("%+v came back as %+v, %v", r, again, err)
			}
		} else if !errors.Is(err, session.ErrUnreadable) {
			t.Fatal(err)
		}
		if e, err := c.DecodeEvent("", sample.ID, 1, value); err == nil {
			if again, err := c.DecodeEvent("", e.ID, 1, c.EncodeEvent("", &e)); err != nil || !reflect.DeepEqual(again, e) {
				t.Fatalf("%+v came back as %+v, %v", e, again, err)
			}
		}
	})
}
