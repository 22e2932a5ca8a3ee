//go:build backup

package backup

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"tipstack/persistence"
	"tipstack/test/internal/program"
	"tipstack/test/internal/s3test"
)

const (
	password  = "correct horse battery"
	wallet    = "8YKJi1grPY4boVtyN8GwJaBP7ZDKhZwyJwycjkuUAMgN"
	supporter = "8bkQAZVpr5zZyiKN63DdJCSjVivUKusjxYfP3SLFmWBD"

	// lossLimit is the promise: every change is shipped within this time.
	lossLimit       = 10 * time.Second
	copyIsShipped   = "a full copy is shipped"
	unshippedMetric = "tipstack_backup_unshipped_seconds"
)

var commonFlags = []string{"--rate-limit=off", "--public-url", "http://localhost"}

// node is a running service that ships backups. Its data folder is dir/data.
type node struct {
	*program.Process
	t                *testing.T
	dir, metricsAddr string
}

// flags returns the flags that make a node ship to the target.
func (to *target) flags() []string {
	return []string{"--backup-to", to.place, "--backup-recipient", to.key.public}
}

// launch starts a node in dir, and does not wait for it. When the test ends, the node's log is searched for secrets.
func (to *target) launch(dir string, flags ...string) *node {
	t := to.t
	t.Helper()
	n := &node{t: t, dir: dir, metricsAddr: program.Addr(t)}
	c := program.New(t, slices.Concat(commonFlags, to.flags(), []string{"--metrics-listen", n.metricsAddr}, flags)...)
	c.Dir, c.Env = dir, envFor(to.shipping)
	var err error
	n.Process, err = c.Serve(program.Addr(t))
	require.NoError(t, err)
	program.Own(t, n.Process)
	t.Cleanup(func() { to.assertNoSecretIn(n.Log(), dir) })
	return n
}

// serveIn starts a node in dir, and waits until it is ready.
func (to *target) serveIn(dir string, flags ...string) *node {
	to.t.Helper()
	n := to.launch(dir, flags...)
	require.NoError(to.t, n.WaitReady())
	return n
}

// serve starts a node with no data, and waits until it has shipped its first copy.
func (to *target) serve(flags ...string) *node {
	to.t.Helper()
	n := to.serveIn(to.t.TempDir(), flags...)
	require.NoError(to.t, n.WaitLog(copyIsShipped))
	return n
}

// anySecret matches API keys, SDK tokens, access tokens, private backup keys, and the signatures of S3 requests.
var anySecret = regexp.MustCompile(`tsk_\w{20}|sdk_sess_\w|eyJ[\w-]+\.eyJ|AGE-SECRET-KEY-1\w{20}|Signature=\w`)

// assertNoSecretIn also looks for the master keys of the data folder in dir, if there is one.
func (to *target) assertNoSecretIn(text, dir string) {
	to.t.Helper()
	assert.NotRegexp(to.t, anySecret, text)
	for _, secret := range append(masterKeys(dir), password, s3test.SecretKey) {
		assert.NotContains(to.t, text, secret)
	}
}

var masterKeyLine = regexp.MustCompile(`(?m)^[0-9a-f]{64}$`)

// masterKeys returns the keys in dir/data/master.key, oldest first. It returns none if that file is missing.
func masterKeys(dir string) []string {
	content, _ := os.ReadFile(filepath.Join(dir, "data", "master.key"))
	return masterKeyLine.FindAllString(string(content), -1)
}

func (n *node) unshipped() time.Duration {
	n.t.Helper()
	series, err := program.Scrape(n.metricsAddr)
	require.NoError(n.t, err)
	require.Contains(n.t, series, unshippedMetric)
	return time.Duration(series[unshippedMetric] * float64(time.Second))
}

// awaitShipped waits until the node says that it has nothing left to ship.
func (n *node) awaitShipped() {
	n.t.Helper()
	require.NoError(n.t, n.WaitLog(copyIsShipped))
	n.awaitUnshipped("every change is shipped", func(age time.Duration) bool { return age == 0 })
}

// awaitUnshipped waits for a value of the metric. It asks seldom, because dozens of tests wait like this at once, and
// each answer costs the node milliseconds.
func (n *node) awaitUnshipped(what string, condition func(age time.Duration) bool) {
	n.t.Helper()
	for began := time.Now(); !condition(n.unshipped()); time.Sleep(400 * time.Millisecond) {
		require.Less(n.t, time.Since(began), program.Patience, "gave up waiting until %s", what)
	}
}

func (n *node) copiesShipped() int { return strings.Count(n.Log(), copyIsShipped) }

func (n *node) stop() {
	n.t.Helper()
	require.NoError(n.t, n.Stop())
}

// mustRun runs a command for the data folder in dir, and returns its standard output.
func mustRun(t *testing.T, dir string, args ...string) string {
	t.Helper()
	c := program.New(t, args...)
	c.Dir = dir
	result, err := c.Run()
	require.NoError(t, err)
	require.Zero(t, result.ExitCode, result.Stderr)
	return result.Stdout
}

var ok, status = program.MustOK, program.MustStatus

// addBallast adds records that do not compress to the store of a stopped node, so that its copy takes a while and
// has several files. They are pictures of creators that do not exist, so the service never reads them.
func addBallast(t *testing.T, dir string, megabytes int) {
	t.Helper()
	store, err := persistence.OpenLocal(persistence.Options{Dir: filepath.Join(dir, "data", "store"), Log: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	defer func() { require.NoError(t, store.Close()) }()
	random, picture := rand.NewChaCha8([32]byte{}), make([]byte, 1<<20/16)
	for i := range 16 * megabytes {
		_, _ = random.Read(picture)
		var batch persistence.Batch
		_, err := batch.Put(persistence.AvatarKey(fmt.Sprintf("ballast-%06d", i)), wrapperspb.Bytes(picture))
		require.NoError(t, err)
		require.NoError(t, persistence.CommitAndWait(store, &batch))
	}
}

// ballastOfSeveralFiles is more megabytes than fit in one file of a copy.
const ballastOfSeveralFiles = 9
