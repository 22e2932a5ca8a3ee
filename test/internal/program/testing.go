package program

import (
	"errors"
	"os"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

var binDir string

// Prebuilt, if set before the first test, is the suite's binary, and nothing is built.
var Prebuilt string

// installed builds the program inside the first test that needs it, and not in TestMain.
// The cache of `go test` does not track the files that are opened before m.Run.
var installed = sync.OnceValues(func() (string, error) {
	if Prebuilt != "" {
		return Prebuilt, nil
	}
	if binDir == "" {
		return "", errors.New("TestMain must call program.Main")
	}
	return Install(binDir)
})

// Main is the body of a suite's TestMain. It makes a folder for the suite's binaries, and removes it afterwards.
func Main(m *testing.M) {
	var err error
	if binDir, err = os.MkdirTemp("", "tipstack-bin-"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(binDir)
	m.Run()
}

// New returns a command that runs the suite's binary in an empty folder outside the checkout.
func New(t testing.TB, args ...string) Command {
	t.Helper()
	binary, err := installed()
	require.NoError(t, err)
	return Command{Binary: binary, Dir: t.TempDir(), Args: args}
}

// Addr is like FreeAddr, but fails the test on an error.
func Addr(t testing.TB) string {
	t.Helper()
	addr, err := FreeAddr()
	require.NoError(t, err)
	return addr
}

// Serve starts c on a free port and waits until it is ready.
func Serve(t testing.TB, c Command) *Process {
	t.Helper()
	p, err := c.Serve(Addr(t))
	require.NoError(t, err)
	Own(t, p)
	require.NoError(t, p.WaitReady())
	return p
}

// Own kills p when the test ends, and shows its log if the test has failed.
func Own(t testing.TB, p *Process) {
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() {
			t.Logf("log of %s:\n%s", p.Addr, p.Log())
		}
	})
}

// MustOK is Client.OK for a test, which fails if the call does.
func MustOK(t testing.TB, c Client, method, path string, body Object) Reply {
	t.Helper()
	reply, err := c.OK(method, path, body)
	require.NoError(t, err)
	return reply
}

// MustStatus makes a call and returns the status of its reply. The test fails if there is no reply.
func MustStatus(t testing.TB, c Client, method, path string, body Object) int {
	t.Helper()
	reply, err := c.Call(method, path, body)
	require.NoError(t, err)
	return reply.Status
}
