package masterkey

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func readText(t *testing.T, text string) ([]Key, error) {
	path := filepath.Join(t.TempDir(), "master.key")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return Read(path)
}

func TestKeyIsReadAsEditorsSaveIt(t *testing.T) {
	key := Generate()
	digits := strings.TrimSpace(key.Text())
	for _, text := range []string{key.Text(), digits, "# old\n" + digits + " # 2026", "\ufeff" + digits + "\r\n", " " + strings.ToUpper(digits)} {
		read, err := readText(t, text)
		require.NoError(t, err)
		assert.Equal(t, []Key{key}, read)
	}

	// PowerShell appends in UTF-16, whatever the file held.
	next := Generate()
	appended := "\xff\xfe" + strings.Join(strings.Split(next.Text(), ""), "\x00") + "\x00"
	read, err := readText(t, key.Text()+appended)
	require.NoError(t, err)
	assert.Equal(t, []Key{key, next}, read)
}

func TestBadKeyIsRefusedWithoutBeingShown(t *testing.T) {
	digits := strings.TrimSpace(Generate().Text())
	for _, text := range []string{"", digits[:62], digits + "00", digits[:63] + "g"} {
		_, err := readText(t, text)
		require.ErrorContains(t, err, "64 hex digits")
		assert.NotContains(t, err.Error(), digits[:16])
	}
	_, err := Read(filepath.Join(t.TempDir(), "missing"))
	assert.ErrorIs(t, err, fs.ErrNotExist)
}

func TestDerivedKeysDiffer(t *testing.T) {
	key := Generate()
	assert.Len(t, key.Derive("code"), 32)
	assert.NotEqual(t, key.Derive("code"), key.Derive("sdk-token"))
	assert.NotEqual(t, key.Derive("code"), Generate().Derive("code"))
}

// Data folders hold fingerprints, so the derivation must never change.
func TestFingerprintIsHKDF(t *testing.T) {
	key, err := readText(t, strings.Repeat("01", 32))
	require.NoError(t, err)
	assert.Equal(t, "d98f98544eb63b1ac81ed1cc5ab90f21", key[0].Fingerprint())
}
