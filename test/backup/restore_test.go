//go:build backup

package backup

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

// restored is the outcome of `tipstack restore`. The data folder is dir/data.
type restored struct {
	program.Result
	t   *testing.T
	dir string
}

// tryRestore restores into a new folder. The flags may name another --data, --from or --identity.
func (to *target) tryRestore(flags ...string) restored {
	to.t.Helper()
	c := program.New(to.t, "restore")
	for flag, value := range map[string]string{"--data": "data", "--from": to.place, "--identity": to.key.file} {
		if !slices.Contains(flags, flag) {
			c.Args = append(c.Args, flag, value)
		}
	}
	c.Args, c.Env = append(c.Args, flags...), envFor(to.restoring)
	result, err := c.Run()
	require.NoError(to.t, err)
	to.assertNoSecretIn(result.Stdout+result.Stderr, c.Dir)
	return restored{result, to.t, c.Dir}
}

func (to *target) restore(flags ...string) restored {
	to.t.Helper()
	r := to.tryRestore(flags...)
	require.Zero(to.t, r.ExitCode, "%s\nThe target holds %s", r.Stderr, to.names())
	return r
}

// refusal runs a restore that must fail and leave no data behind. It returns the standard error.
func (to *target) refusal(flags ...string) string {
	to.t.Helper()
	r := to.tryRestore(flags...)
	require.Equal(to.t, 1, r.ExitCode, r.Stdout+r.Stderr)
	r.assertKeptNothing()
	return r.Stderr
}

func (r restored) assertKeptNothing() {
	r.t.Helper()
	for _, name := range []string{"store", "format.json", "master.key"} {
		_, err := os.Stat(filepath.Join(r.dir, "data", name))
		assert.ErrorIs(r.t, err, os.ErrNotExist, name)
	}
}

const momentPattern = `(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z)`

var asOfMoment, atMoment = regexp.MustCompile(`as of ` + momentPattern), regexp.MustCompile(`--at ` + momentPattern)

func momentIn(t *testing.T, pattern *regexp.Regexp, text string) time.Time {
	t.Helper()
	require.Regexp(t, pattern, text)
	moment, err := time.Parse(time.RFC3339Nano, pattern.FindStringSubmatch(text)[1])
	require.NoError(t, err)
	return moment
}

// asOf returns the moment that the restore says it has reached.
func (r restored) asOf() time.Time {
	r.t.Helper()
	return momentIn(r.t, asOfMoment, r.Stdout)
}

func at(moment time.Time) string { return "--at=" + moment.UTC().Format(time.RFC3339Nano) }

// serve starts a node on the restored folder. That node ships nothing.
func (r restored) serve() *program.Process {
	r.t.Helper()
	c := program.New(r.t, commonFlags...)
	c.Dir = r.dir
	return program.Serve(r.t, c)
}

// position requires that the restored folder holds a state that the load has really produced, and returns which.
func (r restored) position(l *load) position {
	r.t.Helper()
	p := r.serve()
	defer p.Kill()
	return l.positionOf(r.t, p.Client)
}

// assertHoldsAll checks that the restored folder holds every write that was acknowledged.
func (r restored) assertHoldsAll(l *load) {
	r.t.Helper()
	assert.Zero(r.t, l.oldestMissing(r.position(l)), "a write that was acknowledged at this time is missing")
}

// records returns the hash of each record of the stopped node in dir, by key. It reads them from `tipstack backup`,
// whose file has two lines of text, and then keys and values that each follow their length.
func records(t *testing.T, dir string) map[string]string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "backup")
	mustRun(t, dir, "backup", "--out", file)
	content, err := os.ReadFile(file)
	require.NoError(t, err)
	dump := bufio.NewReader(bytes.NewReader(bytes.SplitN(content, []byte("\n"), 3)[2]))
	next := func() []byte {
		size, err := binary.ReadUvarint(dump)
		require.NoError(t, err)
		field := make([]byte, size)
		_, err = io.ReadFull(dump, field)
		require.NoError(t, err)
		return field
	}
	all := map[string]string{}
	for key := next(); len(key) > 0; key = next() {
		all[string(key)] = fmt.Sprintf("%x", sha256.Sum256(next()))
	}
	return all
}

// onlyExpires reports whether a record is of a kind that is not shipped: all under x/<minute>/ but challenges.
func onlyExpires(key, _ string) bool {
	const minuteSize = 8
	rest, expires := strings.CutPrefix(key, "x/")
	return expires && !strings.HasPrefix(rest[minuteSize:], "/c/")
}
