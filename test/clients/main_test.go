//go:build clients || upgrade

// Package clients calls the built program with clients that know only what it publishes. It needs Node.js.
package clients

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"tipstack/test/internal/npm"
	"tipstack/test/internal/program"
)

func TestMain(m *testing.M) { program.Main(m) }

// expectClientWorks generates a client from description, a URL or a path, and runs the api.test.ts of sources with it.
func expectClientWorks(t *testing.T, service *program.Process, description string, sources fs.FS) {
	require.NoError(t, npm.Install("."))

	// What is generated stays out of the checkout.
	work := t.TempDir()
	packages, err := filepath.Abs("node_modules")
	require.NoError(t, err)
	require.NoError(t, os.Symlink(packages, filepath.Join(work, "node_modules")))
	for _, name := range []string{"package.json", "tsconfig.json", "api.test.ts"} {
		source, err := fs.ReadFile(sources, name)
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(filepath.Join(work, name), source, 0o600))
	}

	runNode(t, work, service, "node_modules/.bin/openapi-typescript", description, "--output", "schema.d.ts")
	runNode(t, work, service, "node_modules/.bin/tsc")
	runNode(t, work, service, "--test", "--test-reporter=spec", "api.test.js")
}

func runNode(t *testing.T, dir string, service *program.Process, args ...string) {
	t.Helper()
	result, err := program.Command{Binary: "node", Args: args, Dir: dir, Env: []string{"SERVICE_URL=" + service.URL, "no_proxy=*"}}.Run()
	require.NoError(t, err)
	t.Logf("node %s\n%s%s", args, result.Stdout, result.Stderr)
	require.Zero(t, result.ExitCode)
}
