//go:build chain

// Package chain pays the built program on LiteSVM, with @solana/pay as the wallet. It needs Node.js.
package chain

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "6") // the tests mostly wait; a flag on the command line still wins
	program.Main(m)
}

var packagesInstalled = sync.OnceValue(func() error {
	if err := install("front"); err != nil {
		return err
	}
	return install("wallet")
})

// install runs npm ci unless the packages are as new as the lock file.
func install(dir string) error {
	// Listing the folder also tells the cache of `go test` that the result depends on the scripts.
	if _, err := os.ReadDir(dir); err != nil {
		return err
	}
	lock, err := os.Stat(filepath.Join(dir, "package-lock.json"))
	if err != nil {
		return err
	}
	if done, err := os.Stat(filepath.Join(dir, "node_modules", ".package-lock.json")); err == nil && !done.ModTime().Before(lock.ModTime()) {
		return nil
	}
	npm := exec.Command("npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund")
	npm.Dir = dir
	if output, err := npm.CombinedOutput(); err != nil {
		return fmt.Errorf("npm ci in %s: %w\n%s", dir, err, output)
	}
	return nil
}

var printedURL = regexp.MustCompile(`http://127\.0\.0\.1:\d+`)

// startScript runs a Node.js server until the test ends, and returns a client of the URL that it prints.
func startScript(t *testing.T, args ...string) program.Client {
	t.Helper()
	require.NoError(t, packagesInstalled())
	p, err := program.Command{Binary: "node", Args: args}.Start(args[0])
	require.NoError(t, err)
	program.Own(t, p)
	require.NoError(t, p.WaitLog("http://127.0.0.1:"))
	return program.Client{URL: printedURL.FindString(p.Log())}
}
