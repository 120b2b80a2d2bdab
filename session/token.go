package session

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
)

// ID is a session's public name. It is fixed for life and opens nothing.
type ID [16]byte

var errBadID = errors.New("a session id is 32 lower-case hex digits")

// ParseID reads the form of [ID.String].
func ParseID(s string) (ID, error) {
	var id ID
	if !decodeHex(id[:], s) {
		return ID{}, errBadID
	}
	return id, nil
}

// String returns 32 lower-case hex digits.
func (id ID) String() string {
	var text [2 * len(id)]byte
	hex.Encode(text[:], id[:])
	return string(text[:])
}

// MarshalText writes the form of [ID.String].
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads the form of [ID.String].
func (id *ID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseID(string(text))
	return err
}

// Token is what a client holds: the id and a secret. It prints as its id, so
// that it cannot slip into a log; [Token.Reveal] gives the client's form.
type Token struct {
	ID     ID
	Secret [16]byte
}

// NewToken returns a token of 256 bits from the system's random source.
func NewToken() Token {
	var bits [32]byte
	_, _ = rand.Read(bits[:]) // never fails
	return Token{ID: ID(bits[:16]), Secret: [16]byte(bits[16:])}
}

// ParseToken reads the form of [Token.Reveal], and reports whether s has it.
func ParseToken(s string) (Token, bool) {
	var t Token
	split := 2 * len(t.ID)
	if len(s) < split || !decodeHex(t.ID[:], s[:split]) || !decodeHex(t.Secret[:], s[split:]) {
		return Token{}, false
	}
	return t, true
}

// Reveal returns the id and the secret as 64 lower-case hex digits.
func (t Token) Reveal() string { return t.ID.String() + hex.EncodeToString(t.Secret[:]) }

// String returns the id alone.
func (t Token) String() string { return t.ID.String() }

// Hash is the SHA-256 of a secret, which is all that a store sees of it. The
// secret is 128 random bits, so a slow or salted hash would add nothing.
type Hash [sha256.Size]byte

func (t Token) hash() Hash { return sha256.Sum256(t.Secret[:]) }

func (h Hash) equal(other Hash) bool { return subtle.ConstantTimeCompare(h[:], other[:]) == 1 }

// decodeHex fills dst from s. Unlike encoding/hex it refuses upper case, so
// that a token has one spelling.
func decodeHex(dst []byte, s string) bool {
	if len(s) != 2*len(dst) {
		return false
	}
	for i := range len(s) {
		var digit byte
		switch c := s[i]; {
		case '0' <= c && c <= '9':
			digit = c - '0'
		case 'a' <= c && c <= 'f':
			digit = c - 'a' + 10
		default:
			return false
		}
		dst[i/2] = dst[i/2]<<4 | digit
	}
	return true
}
