package persistence

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/clustertls"
	"tipstack/internal/masterkey"
	"tipstack/persistence/disktest"
)

// replica is a cluster node in this process: real Raft, over TLS on loopback. Its snapshots are on
// the real disk, and its store and log on one that a test can cut the power to.
type replica struct {
	*Replicated // nil while stopped
	t           *testing.T
	options     ClusterOptions
	dir         string
	disk        *disktest.Disk
	log         *transcript
}

type replicas []*replica

// These ports lie below those that the kernel hands out, so none is taken while its node is stopped.
const firstPort, portCount = 10000, 10000

var (
	portOffset = rand.Uint32N(portCount)
	portsTried atomic.Uint32
)

func freeAddress(t *testing.T) string {
	for range portCount {
		address := fmt.Sprint("127.0.0.1:", firstPort+(portOffset+portsTried.Add(1))%portCount)
		if listener, err := net.Listen("tcp", address); err == nil {
			require.NoError(t, listener.Close())
			return address
		}
	}
	require.FailNow(t, "no free port")
	return ""
}

// newReplicas returns n empty nodes that are not running, in order of address.
func newReplicas(t *testing.T, n int, snapshotAfter uint64) (all replicas) {
	id := new(clustertls.Identity)
	config, err := id.Config(slog.New(slog.DiscardHandler)), id.Use([]masterkey.Key{masterkey.Generate()})
	require.NoError(t, err)
	var peers []string
	for range n {
		peers = append(peers, freeAddress(t))
	}
	slices.Sort(peers)
	base := t.TempDir() // registers the removal of all this test's folders, to run after the nodes stop
	for _, address := range peers {
		r := &replica{t: t, log: new(transcript), dir: base + "/" + address, disk: disktest.New()}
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

func startCluster(t *testing.T, snapshotAfter uint64) replicas {
	all := newReplicas(t, 3, snapshotAfter)
	all.start()
	return all
}

func (r *replica) storeOptions() Options {
	return Options{Dir: "store", FS: r.disk, Log: slog.New(slog.NewTextHandler(r.log, &slog.HandlerOptions{Level: slog.LevelDebug}))}
}

func (r *replica) lockFolder() *Folder {
	folder, err := LockFolder(r.dir)
	require.NoError(r.t, err)
	require.NoError(r.t, folder.BindKey("key"))
	return folder
}

// open starts the node, which does not ask for a vote or partitions before serve.
func (r *replica) open() {
	var err error
	r.Replicated, err = OpenReplicated(r.lockFolder(), r.storeOptions(), r.options)
	require.NoError(r.t, err)
}

func (r *replica) serve() { r.Serve(func([]*Member) {}) }

func (r *replica) start() {
	r.open()
	r.serve()
}

func (r *replica) stop() {
	if r.Replicated == nil {
		return
	}
	assert.ErrorIs(r.t, r.Close(), r.Err())
	assert.NoError(r.t, r.folder.Unlock())
	r.Replicated = nil
}

func (r *replica) wipe() {
	r.stop()
	r.dir, r.disk, r.log = r.t.TempDir(), disktest.New(), new(transcript)
}

// receiveSnapshot gives a stopped node's latest snapshot some content, as one that was sent to it has.
func (r *replica) receiveSnapshot(content []byte) {
	snapshots, err := raft.NewFileSnapshotStore(r.dir+"/raft", 1, io.Discard)
	require.NoError(r.t, err)
	all, err := snapshots.List()
	require.NoError(r.t, err)
	_, encoder := raft.NewInmemTransport("")
	sink, err := snapshots.Create(all[0].Version, all[0].Index, all[0].Term, all[0].Configuration, all[0].ConfigurationIndex, encoder)
	require.NoError(r.t, err)
	_, err = sink.Write(content)
	require.NoError(r.t, errors.Join(err, sink.Close()))
}

func (r *replica) leads() bool {
	return r.Replicated != nil && r.raft.Load() != nil && r.raft.Load().State() == raft.Leader
}

// put insists, since a loaded machine can cost a cluster its leader at any moment.
func (r *replica) put(key, value string) {
	r.t.Helper()
	eventually(r.t, "a write of "+key, func() bool { return CommitAndWait(r, writing(key, value)) == nil })
}

func (r *replica) awaitLog(text string) {
	r.t.Helper()
	eventually(r.t, "the log line "+text, func() bool { return strings.Contains(r.log.String(), text) })
}

// start runs the nodes that are stopped, and waits until all are ready.
func (all replicas) start() {
	all[0].t.Helper()
	for _, r := range all {
		if r.Replicated == nil {
			r.start()
		}
	}
	for _, r := range all {
		eventually(r.t, r.Address+" to be ready", func() bool {
			return r.Ready() == nil && len(voters(r.raft.Load())) >= len(all)
		})
	}
}

func (all replicas) stop() {
	for _, r := range all {
		r.stop()
	}
}

func (all replicas) roles() (leader *replica, followers replicas) {
	var i int
	eventually(all[0].t, "a leader", func() bool {
		i = slices.IndexFunc(all, (*replica).leads)
		return i >= 0
	})
	return all[i], slices.Concat(all[:i], all[i+1:])
}

// awaitIdentical compares every key, version and value, the replicas' own records included.
func (all replicas) awaitIdentical() {
	t := all[0].t
	t.Helper()
	eventually(t, "identical replicas", func() bool {
		first := digest(t, all[0].database)
		return !slices.ContainsFunc(all[1:], func(r *replica) bool { return digest(t, r.database) != first })
	})
}

func dumpOf(t *testing.T, d *database) []byte {
	v, err := d.view()
	require.NoError(t, err)
	defer v.close()
	var dump bytes.Buffer
	require.NoError(t, v.dump(&dump, func(Key) bool { return true }))
	return dump.Bytes()
}

func digest(t *testing.T, d *database) [sha256.Size]byte { return sha256.Sum256(dumpOf(t, d)) }

func eventually(t *testing.T, what string, happened func() bool) {
	t.Helper()
	for giveUp := time.Now().Add(time.Minute); !happened(); time.Sleep(10 * time.Millisecond) {
		require.True(t, time.Now().Before(giveUp), "waited in vain for %s", what)
	}
}

// transcript is a node's log.
type transcript struct {
	mu    sync.Mutex
	lines bytes.Buffer
	// onLine may hold up the goroutine that logs. Set it before the transcript is used.
	onLine func(string)
}

func (l *transcript) Write(line []byte) (int, error) {
	if l.onLine != nil {
		l.onLine(string(line))
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.lines.Write(line)
}

func (l *transcript) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.lines.String()
}
