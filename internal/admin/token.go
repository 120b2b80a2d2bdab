package admin

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"coatcheck/internal/secret"
)

const tokenFile = "admin.token"

// MinTokenLength is the fewest characters that a token may have, wherever it comes from.
const MinTokenLength = 16

// ReadToken returns the token that is kept in a data directory.
func ReadToken(dataDir string) (string, error) {
	path := filepath.Join(dataDir, tokenFile)
	text, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	token := strings.TrimSpace(string(text))
	if len(token) < MinTokenLength {
		return "", fmt.Errorf("%s has fewer than %d characters; delete it to have a new token made", path, MinTokenLength)
	}
	return token, nil
}

// EnsureToken is [ReadToken], and makes the token if there is none.
func EnsureToken(dataDir string) (string, error) {
	if token, err := ReadToken(dataDir); !errors.Is(err, fs.ErrNotExist) {
		return token, err
	}
	if err := os.MkdirAll(dataDir, 0o700); err != nil {
		return "", err
	}
	file, err := os.CreateTemp(dataDir, tokenFile)
	if err != nil {
		return "", err
	}
	defer os.Remove(file.Name())
	_, err = fmt.Fprintln(file, secret.New())
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return "", err
	}
	// A link appears whole or not at all, and never replaces another process's token.
	if err := os.Link(file.Name(), filepath.Join(dataDir, tokenFile)); err != nil && !errors.Is(err, fs.ErrExist) {
		return "", err
	}
	return ReadToken(dataDir)
}
