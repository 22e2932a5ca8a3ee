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

var (
	// LastRelease is the newest released program. A cluster can do a rolling upgrade only from this one.
	LastRelease = newRelease(2, "efcd2697b65a6a2bd175c5ef12629817f3cf4ec3")
	// FirstRelease is the program with data format 1. Its cluster upgrades by stopping all nodes.
	FirstRelease = newRelease(1, "f3360e7efcc6ffe2373d01374fe8ca59b8568a56")
)

// Release is a released program, which is built from git history when a test first needs it.
type Release struct {
	// Format is the newest data format that the release reads and writes.
	Format int

	commit       string
	tree, binary func() (string, error)
}

func newRelease(format int, commit string) *Release {
	r := &Release{Format: format, commit: commit}
	r.tree, r.binary = sync.OnceValues(r.unpack), sync.OnceValues(r.build)
	return r
}

// ForEachRelease runs one subtest for each release, oldest first.
func ForEachRelease(t *testing.T, test func(*testing.T, *Release)) {
	for _, r := range []*Release{FirstRelease, LastRelease} {
		t.Run(fmt.Sprint("format ", r.Format), func(t *testing.T) { test(t, r) })
	}
}

// Tree returns a folder with the release's source files. Do not write to it.
func (r *Release) Tree(t testing.TB) string {
	t.Helper()
	tree, err := r.tree()
	require.NoError(t, err)
	return tree
}

// Binary returns the path of the release's program, which is built once for a suite.
func (r *Release) Binary(t testing.TB) string {
	t.Helper()
	binary, err := r.binary()
	require.NoError(t, err)
	return binary
}

// Command returns c with the release's program in place of the current one.
func (r *Release) Command(t testing.TB, c Command) Command {
	t.Helper()
	c.Binary = r.Binary(t)
	return c
}

// build passes no flag that changes the compiler's output. So Go's build cache shares each dependency
// between the releases and the current program, as long as they use the same version of it.
func (r *Release) build() (string, error) {
	if binDir == "" {
		return "", errors.New("TestMain must call program.Main")
	}
	tree, err := r.tree()
	if err != nil {
		return "", err
	}
	binary := filepath.Join(binDir, "tipstack-"+r.commit[:7])
	_, err = Output(tree, "go", "build", "-buildvcs=false", "-o", binary, mainPackage)
	return binary, err
}

// unpack puts the sources in a fixed place in the user's cache folder. The key of Go's build cache includes
// the path of the sources, so with a temporary folder every suite would compile them again.
func (r *Release) unpack() (string, error) {
	files, err := r.archive()
	if err != nil {
		return "", fmt.Errorf("this needs a git clone that holds commit %.7s; in a shallow one, run `git fetch --unshallow`: %w", r.commit, err)
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	tree := filepath.Join(cache, "tipstack-test", r.commit)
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
}

func (r *Release) archive() (fs.FS, error) {
	root, err := Output("", "git", "rev-parse", "--show-toplevel")
	if err != nil {
		return nil, err
	}
	archive, err := Output(strings.TrimSpace(root), "git", "archive", "--format=zip", "-0", r.commit)
	if err != nil {
		return nil, err
	}
	return zip.NewReader(strings.NewReader(archive), int64(len(archive)))
}
