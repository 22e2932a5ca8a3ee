// Package masterkey reads the one secret that an operator keeps, and derives every other key from it.
package masterkey

import (
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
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

// Read loads a key from a file that holds its Text.
func Read(path string) (Key, error) {
	var k Key
	data, err := os.ReadFile(path)
	if err != nil {
		return k, err
	}
	secret, err := hex.DecodeString(strings.TrimSpace(strings.TrimPrefix(string(data), "\ufeff")))
	if err != nil || len(secret) != len(k.secret) {
		return k, fmt.Errorf("%s does not hold a master key: it must be 64 hex digits, as `tipstack keygen` prints them", path)
	}
	copy(k.secret[:], secret)
	return k, nil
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
