//go:build browser

// Package browser drives the pages in Chromium, and pays once in Firefox. The tests are the *.test.mjs files.
package browser

import (
	"flag"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"tipstack/test/internal/npm"
	"tipstack/test/internal/program"
)

const rpcStandIn = "../chain/rpcstandin"

func TestMain(m *testing.M) {
	// The test files often wait for the chain, so run one more at a time than there are cores. -parallel overrides this.
	if err := flag.Set("test.parallel", strconv.Itoa(runtime.GOMAXPROCS(0)+1)); err != nil {
		panic(err)
	}
	program.Main(m)
}

func TestTypes(t *testing.T) {
	prepare(t, ".")
	require.FileExists(t, "../../tsconfig.json") // this also makes the cache of `go test` notice a change to the file
	openAll(t, "../../http/web")
	run(t, exec.Command("node_modules/.bin/tsc", "--project", "../.."))
}

func TestPages(t *testing.T) {
	prepare(t, ".")
	prepare(t, rpcStandIn)
	files, err := filepath.Glob("*.test.mjs")
	require.NoError(t, err)
	require.NotEmpty(t, files)
	binary := program.New(t).Binary
	for _, file := range files {
		t.Run(file, func(t *testing.T) {
			t.Parallel()
			node := exec.Command("node", "--test", "--test-reporter=spec", "--test-timeout=300000", file)
			node.Env = append(os.Environ(), "BINARY_UNDER_TEST="+binary)
			run(t, node)
		})
	}
}

func prepare(t *testing.T, dir string) {
	t.Helper()
	openAll(t, dir)
	require.NoError(t, npm.Install(dir))
}

// openAll touches the files that only child processes read, so that the cache of `go test` notices a change to them.
func openAll(t *testing.T, dir string) {
	t.Helper()
	require.NoError(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.Name() == "node_modules" {
			return fs.SkipDir
		}
		_, err = os.Stat(path)
		return err
	}))
}

func run(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	output, err := cmd.CombinedOutput()
	t.Logf("%s\n%s", cmd, output)
	require.NoError(t, err)
}
