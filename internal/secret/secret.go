// Package secret makes the random strings that sign hooks, encrypt stores and
// guard the admin API.
package secret

import (
	"crypto/rand"
	"encoding/base64"
)

// New returns 256 random bits in the form of a Standard Webhooks secret.
func New() string {
	var bits [32]byte
	_, _ = rand.Read(bits[:]) // never fails
	return "whsec_" + base64.StdEncoding.EncodeToString(bits[:])
}
