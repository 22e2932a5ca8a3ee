//go:build backup

package backup

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
	"tipstack/test/internal/s3test"
)

// keyPair is the key of a backup.
type keyPair struct {
	// file holds the private key, and is the value of --identity.
	file, private, public string
}

var privateKeyLine, publicKeyWord = regexp.MustCompile(`(?m)^AGE-SECRET-KEY-1\w+$`), regexp.MustCompile(`age1\w+`)

// saveKeyPair takes what `keygen --backup` or age-keygen has printed.
func saveKeyPair(t *testing.T, printed string) keyPair {
	t.Helper()
	k := keyPair{filepath.Join(t.TempDir(), "backup.key"), privateKeyLine.FindString(printed), publicKeyWord.FindString(printed)}
	require.NotEmpty(t, k.private)
	require.NotEmpty(t, k.public)
	require.NoError(t, os.WriteFile(k.file, []byte(printed), 0o600))
	return k
}

func newKeyPair(t *testing.T) keyPair {
	t.Helper()
	result, err := program.New(t, "keygen", "--backup").Run()
	require.NoError(t, err)
	require.Zero(t, result.ExitCode, result.Stderr)
	return saveKeyPair(t, result.Stdout)
}

// target is a place that backups are shipped to, with their key. The names of its files are relative to that place.
type target struct {
	t   *testing.T
	key keyPair
	// place is the value of --backup-to and of --from.
	place string

	// The remaining fields are set only for an S3 server. Nodes reach it through shipping, and restores through
	// restoring, so that each can have faults of its own.
	server              s3test.Server
	prefix              string
	shipping, restoring *s3test.Proxy
}

func newTarget(t *testing.T, kind string) *target {
	t.Helper()
	return newTargetFor(t, kind, newKeyPair(t))
}

func newTargetFor(t *testing.T, kind string, key keyPair) *target {
	t.Helper()
	if kind == folder {
		return &target{t: t, key: key, place: t.TempDir()}
	}
	server, err := startedServers[kind]()
	require.NoError(t, err)
	prefix := "tests/" + rand.Text()
	to := &target{
		t: t, key: key, place: "s3://" + s3test.Bucket + "/" + prefix,
		server: server, prefix: prefix + "/", shipping: s3test.NewProxy(server), restoring: s3test.NewProxy(server),
	}
	t.Cleanup(to.shipping.Close)
	t.Cleanup(to.restoring.Close)
	return to
}

func (to *target) isFolder() bool { return to.prefix == "" }

// envFor returns the environment in which the program uses a proxy. A folder has no proxy, and needs none.
func envFor(proxy *s3test.Proxy) []string {
	if proxy == nil {
		return nil
	}
	return s3test.Env(proxy.URL)
}

// awaitLastUpload waits until the target has all that a killed node had sent.
func (to *target) awaitLastUpload() {
	to.t.Helper()
	if !to.isFolder() {
		poll.Until(to.t, program.Patience, "the proxy has no connection", to.shipping.IsUnused)
	}
}

// names returns the names of all files, sorted.
func (to *target) names() (names []string) {
	to.t.Helper()
	var err error
	if to.isFolder() {
		err = fs.WalkDir(os.DirFS(to.place), ".", func(name string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				names = append(names, name)
			}
			if errors.Is(err, fs.ErrNotExist) { // a node has just deleted an old generation
				return nil
			}
			return err
		})
	} else {
		names, err = to.server.List(to.prefix)
	}
	require.NoError(to.t, err)
	slices.Sort(names)
	return names
}

func (to *target) read(name string) []byte {
	to.t.Helper()
	if to.isFolder() {
		content, err := os.ReadFile(filepath.Join(to.place, name))
		require.NoError(to.t, err)
		return content
	}
	answer, err := to.server.OK(http.MethodGet, "/"+to.prefix+name, nil)
	require.NoError(to.t, err)
	return answer.Body
}

func (to *target) write(name string, content []byte) {
	to.t.Helper()
	if to.isFolder() {
		require.NoError(to.t, os.MkdirAll(filepath.Join(to.place, path.Dir(name)), 0o700))
		require.NoError(to.t, os.WriteFile(filepath.Join(to.place, name), content, 0o600))
		return
	}
	_, err := to.server.OK(http.MethodPut, "/"+to.prefix+name, content)
	require.NoError(to.t, err)
}

func (to *target) remove(name string) {
	to.t.Helper()
	if to.isFolder() {
		require.NoError(to.t, os.Remove(filepath.Join(to.place, name)))
		return
	}
	_, err := to.server.OK(http.MethodDelete, "/"+to.prefix+name, nil)
	require.NoError(to.t, err)
}

// copyFor returns a new target with the same files and key, which belongs to another test.
func (to *target) copyFor(t *testing.T, kind string) *target {
	t.Helper()
	original := *to
	original.t = t
	copied := newTargetFor(t, kind, to.key)
	for _, name := range original.names() {
		copied.write(name, original.read(name))
	}
	return copied
}

// generation is the name of a generation's folder: SOURCE/GENERATION.
type generation string

func (g generation) source() string { return path.Dir(string(g)) }
func (g generation) index() string  { return string(g) + ".json" }

// generations returns every generation that has an .age file, in the order of their names.
func (to *target) generations() (all []generation) {
	to.t.Helper()
	for _, name := range to.names() {
		if path.Ext(name) == ".age" {
			all = append(all, generation(path.Dir(name)))
		}
	}
	return slices.Compact(all)
}

func (to *target) sources() (all []string) {
	to.t.Helper()
	for _, g := range to.generations() {
		all = append(all, g.source())
	}
	return slices.Compact(all)
}

// files returns a generation's files of one kind, "copy" or "changes", in order.
func (to *target) files(g generation, kind string) []string {
	to.t.Helper()
	return slices.DeleteFunc(to.names(), func(name string) bool { return !strings.HasPrefix(name, string(g)+"/"+kind+"-") })
}
