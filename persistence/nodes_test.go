package persistence

import (
	"crypto/sha256"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/logtest"
	"tipstack/internal/poll"
	"tipstack/persistence/disktest"
	"tipstack/persistence/internal/replica"
	"tipstack/persistence/internal/replica/replicatest"
)

// patience is long because only a failure uses it up.
const patience = time.Minute

// testNode is a cluster node in this process, with real Raft over TLS on loopback. Its Raft snapshots are
// on the real disk. Its store and its log are on a disk in memory, to which a test can cut the power.
type testNode struct {
	*Replicated // nil while stopped
	t           *testing.T
	options     ClusterOptions
	timeouts    replica.Timeouts
	dir         string
	folder      *Folder
	disk        *disktest.Disk
	log         *transcript
}

type testNodes []*testNode

// newNodes returns n empty nodes that are not running, in order of address.
func newNodes(t *testing.T, n int, snapshotAfter uint64) (all testNodes) {
	peers, config := replicatest.Addresses(t, n), replicatest.TLS(t)
	base := t.TempDir() // registers the removal of all this test's folders, to run after the nodes stop
	for _, address := range peers {
		r := &testNode{t: t, log: new(transcript), dir: base + "/" + address, disk: disktest.New(), timeouts: replica.DefaultTimeouts}
		r.options = ClusterOptions{Address: address, Peers: peers, TLS: config, SnapshotAfter: snapshotAfter}
		t.Cleanup(func() {
			r.stop()
			if t.Failed() {
				t.Logf("log of %s:\n%s", address, r.log)
			}
		})
		all = append(all, r)
	}
	return all
}

func startCluster(t *testing.T, snapshotAfter uint64) testNodes {
	all := newNodes(t, 3, snapshotAfter)
	all.start()
	return all
}

func (r *testNode) storeOptions() Options {
	return Options{Dir: "store", FS: r.disk, Log: slog.New(slog.NewTextHandler(r.log, &slog.HandlerOptions{Level: slog.LevelDebug}))}
}

func (r *testNode) lockFolder() *Folder {
	folder, err := LockFolder(r.dir)
	require.NoError(r.t, err)
	require.NoError(r.t, folder.BindKey("key"))
	return folder
}

// open starts the node. It does not ask for a vote or for partitions until serve is called.
func (r *testNode) open() {
	var err error
	r.folder = r.lockFolder()
	r.Replicated, err = openReplicated(r.folder, r.storeOptions(), r.options, r.timeouts)
	require.NoError(r.t, err)
}

func (r *testNode) serve() { r.Serve(func([]*Member) {}) }

func (r *testNode) start() {
	r.open()
	r.serve()
}

func (r *testNode) stop() {
	if r.Replicated == nil {
		return
	}
	assert.ErrorIs(r.t, r.Close(), r.Err())
	assert.NoError(r.t, r.folder.Unlock())
	r.Replicated = nil
}

func (r *testNode) wipe() {
	r.stop()
	r.dir, r.disk, r.log = r.t.TempDir(), disktest.New(), new(transcript)
}

func (r *testNode) leads() bool { return r.Replicated != nil && r.replica.Leads() }

func (r *testNode) voters() []string { return r.replica.Servers().Voters() }

// put tries again after a refusal, since a busy machine can cost a cluster its leader at any moment.
func (r *testNode) put(key, value string) {
	r.t.Helper()
	poll.Until(r.t, patience, key+" is written", func() bool { return CommitAndWait(r, writing(key, value)) == nil })
}

func (r *testNode) awaitLog(text string) {
	r.t.Helper()
	poll.Until(r.t, patience, "the log says "+text, func() bool { return strings.Contains(r.log.String(), text) })
}

// start runs the nodes that are stopped, and waits until all are ready.
func (all testNodes) start() {
	all[0].t.Helper()
	for _, r := range all {
		if r.Replicated == nil {
			r.start()
		}
	}
	for _, r := range all {
		poll.Until(r.t, patience, r.Address+" is ready", func() bool {
			return r.Ready() == nil && len(r.voters()) >= len(all)
		})
	}
}

func (all testNodes) stop() {
	for _, r := range all {
		r.stop()
	}
}

func (all testNodes) roles() (leader *testNode, followers testNodes) {
	var i int
	poll.Until(all[0].t, patience, "a node leads", func() bool {
		i = slices.IndexFunc(all, (*testNode).leads)
		return i >= 0
	})
	return all[i], slices.Concat(all[:i], all[i+1:])
}

// awaitIdentical compares every key, version and value, the replicas' own records included.
func (all testNodes) awaitIdentical() {
	t := all[0].t
	t.Helper()
	poll.Until(t, patience, "the copies are identical", func() bool {
		first := digest(t, all[0].database)
		return !slices.ContainsFunc(all[1:], func(r *testNode) bool { return digest(t, r.database) != first })
	})
}

func dumpOf(t *testing.T, d *database) []byte { return replicatest.Dump(t, d.db) }

func digest(t *testing.T, d *database) [sha256.Size]byte { return sha256.Sum256(dumpOf(t, d)) }

// transcript is a node's log.
type transcript struct {
	logtest.Buffer
	// onLine may hold up the goroutine that logs. Set it before the transcript is used.
	onLine func(string)
}

func (l *transcript) Write(line []byte) (int, error) {
	if l.onLine != nil {
		l.onLine(string(line))
	}
	return l.Buffer.Write(line)
}
