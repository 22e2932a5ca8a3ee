package persistence

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestFolderHasOneHolder(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "data")
	first, err := LockFolder(dir)
	require.NoError(t, err)
	_, err = LockFolder(dir)
	require.ErrorContains(t, err, "in use by another tipstack")
	require.NoError(t, first.Unlock())
	second, err := LockFolder(dir)
	require.NoError(t, err)
	require.NoError(t, second.Unlock())
}

func TestFolderKeepsToItsFirstKey(t *testing.T) {
	dir := t.TempDir()
	f, err := LockFolder(dir)
	require.NoError(t, err)
	assert.True(t, f.IsNew())
	require.NoError(t, f.BindKey("first"))
	require.NoError(t, f.Unlock())

	f, err = LockFolder(dir)
	require.NoError(t, err)
	defer func() { assert.NoError(t, f.Unlock()) }()
	assert.False(t, f.IsNew())
	assert.ErrorContains(t, f.BindKey("second"), "wrong master key")
	assert.NoError(t, f.BindKey("first"))
}

func TestFolderRefusesALabelItCannotRead(t *testing.T) {
	for label, want := range map[string]string{
		`{"format":4}`:           "has format 4 and this tipstack reads up to 3",
		``:                       "is damaged",
		`{"format":1,"keyFing`:   "is damaged",
		`{"keyFingerprint":"a"}`: "is damaged",
		`{"format":1}`:           "is damaged",
	} {
		dir := t.TempDir()
		path := filepath.Join(dir, "format.json")
		require.NoError(t, os.WriteFile(path, []byte(label), 0o600))
		for range 2 { // a refusal gives the lock back
			_, err := LockFolder(dir)
			assert.ErrorContains(t, err, want, label)
		}
		kept, err := os.ReadFile(path)
		require.NoError(t, err)
		assert.Equal(t, label, string(kept))
	}
}

func TestFolderRefusesAStoreWithoutALabel(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.MkdirAll(filepath.Join(dir, "store", "content"), 0o700))
	_, err := LockFolder(dir)
	assert.ErrorContains(t, err, "format.json is missing")
}

func TestFolderRefusesALabelWithoutItsStore(t *testing.T) {
	f, err := LockFolder(t.TempDir())
	require.NoError(t, err)
	require.NoError(t, f.BindKey("key"))
	require.NoError(t, f.Unlock())
	require.NoError(t, os.Remove(f.StoreDir()))
	_, err = LockFolder(f.Dir)
	assert.ErrorContains(t, err, "the store is missing")
}

func TestFolderCannotBeAFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "data")
	require.NoError(t, os.WriteFile(path, nil, 0o600))
	_, err := LockFolder(path)
	assert.ErrorContains(t, err, "cannot make the data folder")
}
