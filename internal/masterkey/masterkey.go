// Package masterkey reads the one secret that an operator keeps, and derives every other key from it.
package masterkey

import (
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
)

// Key is a master key: 32 random bytes.
type Key struct{ secret [32]byte }

// Generate returns a new random key.
func Generate() Key {
	var k Key
	_, _ = rand.Read(k.secret[:]) // never fails
	return k
}

var comment = regexp.MustCompile(`#[^\r\n]*`)

// Read loads a key file. The file holds one or more keys in the form that Text returns, oldest first. A #
// starts a comment.
func Read(path string) (keys []Key, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	// Editors and shells save the file as UTF-8 or UTF-16, with or without a byte order mark. Removing zero
	// bytes and byte order marks leaves the same hex digits in all these cases.
	text := strings.NewReplacer("\x00", "", "\xff\xfe", "", "\xfe\xff", "", "\ufeff", "").Replace(string(data))
	for word := range strings.FieldsSeq(comment.ReplaceAllString(text, "")) {
		var key Key
		if key.UnmarshalText([]byte(strings.Trim(word, `"'`))) != nil {
			keys = nil
			break
		}
		if !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	if keys == nil {
		return nil, fmt.Errorf("%s does not hold a master key: it must be 64 hex digits on a line, as `tipstack keygen` prints them", path)
	}
	return keys, nil
}

// UnmarshalText reads 64 hex digits, which may have the newline that Text adds.
func (k *Key) UnmarshalText(text []byte) error {
	secret, err := hex.DecodeString(strings.TrimSuffix(string(text), "\n"))
	if err != nil || len(secret) != len(k.secret) {
		return errors.New("a master key must be 64 hex digits")
	}
	k.secret = [32]byte(secret)
	return nil
}

// Index returns the index of the key that has the fingerprint, or -1.
func Index(keys []Key, fingerprint string) int {
	return slices.IndexFunc(keys, func(k Key) bool { return k.Fingerprint() == fingerprint })
}

// Text returns the key as a line for a key file: 64 hex digits and a newline.
func (k Key) Text() string { return hex.EncodeToString(k.secret[:]) + "\n" }

// Derive returns the 32-byte key for one purpose. Stored data depends on the purpose strings, so they must
// never change.
func (k Key) Derive(purpose string) []byte {
	key, err := hkdf.Key(sha256.New, k.secret[:], nil, "tipstack/"+purpose, 32)
	if err != nil {
		panic(err) // only for a length that SHA-256 cannot give
	}
	return key
}

// Fingerprint returns an identifier of the key that reveals nothing about the key itself.
func (k Key) Fingerprint() string { return hex.EncodeToString(k.Derive("fingerprint")[:16]) }
