// Package masterkey reads the one secret that an operator keeps, and derives every other key from it.
package masterkey

import (
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
)

// Key is a master key.
type Key struct{ secret [32]byte }

// Generate returns a new random key.
func Generate() Key {
	var k Key
	_, _ = rand.Read(k.secret[:]) // never fails
	return k
}

var comment = regexp.MustCompile(`#[^\r\n]*`)

// Read loads a file that holds the Text of one key, or of several, oldest first. A # starts a comment.
func Read(path string) (keys []Key, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	// Without these bytes, hex digits are the same in UTF-8 and UTF-16, with or without byte order marks.
	text := strings.NewReplacer("\x00", "", "\xff\xfe", "", "\xfe\xff", "", "\ufeff", "").Replace(string(data))
	for word := range strings.FieldsSeq(comment.ReplaceAllString(text, "")) {
		secret, err := hex.DecodeString(strings.Trim(word, `"'`))
		if err != nil || len(secret) != len(Key{}.secret) {
			keys = nil
			break
		}
		if key := (Key{[32]byte(secret)}); !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	if keys == nil {
		return nil, fmt.Errorf("%s does not hold a master key: it must be 64 hex digits on a line, as `tipstack keygen` prints them", path)
	}
	return keys, nil
}

// Index is the place of the key with a fingerprint, or -1.
func Index(keys []Key, fingerprint string) int {
	return slices.IndexFunc(keys, func(k Key) bool { return k.Fingerprint() == fingerprint })
}

// Text is the key as it is kept in a file.
func (k Key) Text() string { return hex.EncodeToString(k.secret[:]) + "\n" }

// Derive returns the 32-byte key for one purpose. The purposes are part of the data format.
func (k Key) Derive(purpose string) []byte {
	key, err := hkdf.Key(sha256.New, k.secret[:], nil, "tipstack/"+purpose, 32)
	if err != nil {
		panic(err) // only for a length that SHA-256 cannot give
	}
	return key
}

// Fingerprint tells keys apart and reveals nothing about them.
func (k Key) Fingerprint() string { return hex.EncodeToString(k.Derive("fingerprint")[:16]) }
