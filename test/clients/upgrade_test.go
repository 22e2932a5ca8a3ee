//go:build upgrade

package clients

import (
	"os"
	"path/filepath"
	"testing"

	"tipstack/test/internal/program"
)

func TestReleasedClientWorksUnchanged(t *testing.T) {
	released := program.ReleasedTree(t)
	expectClientWorks(t, program.Serve(t, program.New(t)),
		filepath.Join(released, "http", "openapi.json"), os.DirFS(filepath.Join(released, "test", "clients")))
}
