//go:build chain || upgrade

// Package chain pays the built program on LiteSVM, with @solana/pay as the wallet. It needs Node.js.
package chain

import (
	"flag"
	"regexp"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"tipstack/test/internal/npm"
	"tipstack/test/internal/program"
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "6") // the tests mostly wait; a flag on the command line still wins
	program.Main(m)
}

var packagesInstalled = sync.OnceValue(func() error {
	if err := npm.Install("front"); err != nil {
		return err
	}
	return npm.Install("wallet")
})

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
