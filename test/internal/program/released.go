package program

import (
	"archive/zip"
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

var releasedFiles = sync.OnceValues(func() (fs.FS, error) {
	root, err := Output("", "git", "rev-parse", "--show-toplevel")
	var archive string
	if err == nil {
		archive, err = Output(strings.TrimSpace(root), "git", "archive", "--format=zip", "-0", ReleasedCommit)
	}
	if err != nil {
		return nil, fmt.Errorf("this needs a git clone that holds the released commit; in a shallow one, run `git fetch --unshallow`: %w", err)
	}
	return zip.NewReader(strings.NewReader(archive), int64(len(archive)))
})

var releasedBinary = sync.OnceValues(func() (string, error) {
	if binDir == "" {
		return "", errors.New("TestMain must call program.Main")
	}
	files, err := releasedFiles()
	if err != nil {
		return "", err
	}
	source, binary := filepath.Join(binDir, "released"), filepath.Join(binDir, "tipstack-released")
	if err := os.CopyFS(source, files); err != nil {
		return "", err
	}
	_, err = Output(source, "go", "build", "-buildvcs=false", "-o", binary, mainPackage)
	return binary, err
})

// ReleasedFiles is the tree of the released commit.
func ReleasedFiles(t testing.TB) fs.FS {
	t.Helper()
	files, err := releasedFiles()
	require.NoError(t, err)
	return files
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
