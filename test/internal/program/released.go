package program

import (
	"archive/zip"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

// ReleasedCommit is the program that operators upgrade from. It has data format 1.
const ReleasedCommit = "f3360e7efcc6ffe2373d01374fe8ca59b8568a56"

// releasedTree is unpacked once, into the user's cache. Go's build cache goes by the path of the
// sources, so from a new folder every suite would compile them again.
var releasedTree = sync.OnceValues(func() (string, error) {
	files, err := releasedArchive()
	if err != nil {
		return "", fmt.Errorf("this needs a git clone that holds the released commit; in a shallow one, run `git fetch --unshallow`: %w", err)
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	tree := filepath.Join(cache, "tipstack-test", ReleasedCommit)
	exists := func() bool { _, err := os.Stat(tree); return err == nil }
	if exists() {
		return tree, nil
	}
	draft := tree + "." + rand.Text()
	defer os.RemoveAll(draft)
	if err := os.CopyFS(draft, files); err != nil {
		return "", err
	}
	if err := os.Rename(draft, tree); err != nil && !exists() { // another suite may have been first
		return "", err
	}
	return tree, nil
})

func releasedArchive() (fs.FS, error) {
	root, err := Output("", "git", "rev-parse", "--show-toplevel")
	if err != nil {
		return nil, err
	}
	archive, err := Output(strings.TrimSpace(root), "git", "archive", "--format=zip", "-0", ReleasedCommit)
	if err != nil {
		return nil, err
	}
	return zip.NewReader(strings.NewReader(archive), int64(len(archive)))
}

var releasedBinary = sync.OnceValues(func() (string, error) {
	if binDir == "" {
		return "", errors.New("TestMain must call program.Main")
	}
	tree, err := releasedTree()
	if err != nil {
		return "", err
	}
	binary := filepath.Join(binDir, "tipstack-released")
	_, err = Output(tree, "go", "build", "-buildvcs=false", "-o", binary, mainPackage)
	return binary, err
})

// ReleasedTree is a folder with the files of the released commit. Do not write to it.
func ReleasedTree(t testing.TB) string {
	t.Helper()
	tree, err := releasedTree()
	require.NoError(t, err)
	return tree
}

// ReleasedBinary is built once for a suite.
func ReleasedBinary(t testing.TB) string {
	t.Helper()
	binary, err := releasedBinary()
	require.NoError(t, err)
	return binary
}

// Released is c with the released program in place of the current one.
func Released(t testing.TB, c Command) Command {
	t.Helper()
	c.Binary = ReleasedBinary(t)
	return c
}
