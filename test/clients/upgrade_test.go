//go:build upgrade

package clients

import (
	"os"
	"path/filepath"
	"testing"

	"tipstack/test/internal/program"
)

func TestReleasedClientWorksUnchanged(t *testing.T) {
	program.ForEachRelease(t, func(t *testing.T, release *program.Release) {
		tree := release.Tree(t)
		expectClientWorks(t, program.Serve(t, program.New(t)),
			filepath.Join(tree, "http", "openapi.json"), os.DirFS(filepath.Join(tree, "test", "clients")))
	})
}
