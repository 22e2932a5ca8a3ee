package replica

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/require"

	"tipstack/internal/logtest"
	"tipstack/internal/poll"
	"tipstack/persistence/disktest"
	"tipstack/persistence/internal/disk"
	"tipstack/persistence/internal/replica/replicatest"
)

const (
	testCluster = "test"
	// patience is long because only a failure uses it up.
	patience = time.Minute
)

// keySet is the simplest Store: each entry is a key to add.
type keySet struct{ db *disk.DB }

func (s keySet) Apply(entries []*raft.Log, progress []Record) error {
	return s.db.Use(func(db *pebble.DB) error {
		return s.db.Write(db.NewBatch(), false, func(b *pebble.Batch) (err error) {
			for _, entry := range entries {
				err = errors.Join(err, disk.PutRecord(b, append([]byte("k/"), entry.Data...), 1, nil))
			}
			for _, record := range progress {
				err = errors.Join(err, disk.PutRecord(b, record.Key, record.Version, record.Value))
			}
			return err
		})
	})
}

func (keySet) StartsHistory([]byte) bool { return false }

func (keySet) CheckEntry([]byte) error { return nil }

func (s keySet) Replace(dump *bufio.Reader) error { return s.db.Replace(dump) }

func (keySet) Format() int { return disk.Format }

func machineOn(t *testing.T, fs *disktest.Disk, log *logtest.Buffer) *StateMachine {
	db, err := disk.Open(disk.Options{Dir: "store", FS: fs, Log: slog.New(slog.NewTextHandler(log, nil)), Health: disk.NewHealth()})
	require.NoError(t, err)
	t.Cleanup(func() { _ = db.Close() })
	m, err := NewStateMachine(db, keySet{db})
	require.NoError(t, err)
	return m
}

// testCalls adds the one method of package membership that a replica calls.
type testCalls struct{ LogCalls }

type Status struct {
	Cluster string
	Format  int
}

func (c testCalls) Status(_ bool, status *Status) error {
	*status = Status{c.r.Cluster(), disk.Format}
	return nil
}

// node is a Replica of a keySet, with real Raft over TLS on loopback.
type node struct {
	*Replica // nil while stopped
	t        *testing.T
	config   Config
	fs       *disktest.Disk
	logged   logtest.Buffer
	cancel   context.CancelFunc
}

type nodes []*node

// startCluster returns three voters, the first of which is the founder.
func startCluster(t *testing.T, snapshotAfter uint64) (all nodes) {
	addresses, tlsConfig := replicatest.Addresses(t, 3), replicatest.TLS(t)
	for i, address := range addresses {
		n := &node{t: t, fs: disktest.New()}
		n.config = Config{Address: address, TLS: tlsConfig, Folder: Folder{Dir: t.TempDir()}, SnapshotAfter: snapshotAfter, Timeouts: DefaultTimeouts}
		n.config.OnFork = func(rivals string) error { return errors.New("forked from " + rivals) }
		require.NoError(t, n.open())
		if i == 0 {
			require.NoError(t, n.Machine.ApplyEntries([]*raft.Log{{Index: FoundingIndex, Type: raft.LogNoop}}))
			require.NoError(t, n.Found(testCluster, addresses))
		} else {
			require.NoError(t, n.Join(testCluster, addresses[0], 1))
		}
		require.NoError(t, n.Serve(testCalls{n.Calls()}))
		all = append(all, n)
	}
	for _, n := range all {
		poll.UntilNoError(t, patience, n.Address+" votes", func() error { return all.leader().Promote(n.Address) })
	}
	all.awaitIdentical()
	return all
}

func (n *node) open() (err error) {
	stopping, cancel := context.WithCancel(context.Background())
	n.cancel, n.config.Machine = cancel, machineOn(n.t, n.fs, &n.logged)
	n.t.Cleanup(n.stop)
	if n.Replica, err = Open(stopping, n.config); err != nil {
		n.stop()
	}
	return err
}

// resume takes a stopped member as far as it gets without Raft.
func (n *node) resume() error {
	err := n.open()
	if err == nil {
		err = n.Resume(testCluster)
	}
	if err != nil {
		n.stop()
	}
	return err
}

func (n *node) restart() {
	require.NoError(n.t, n.resume())
	require.NoError(n.t, n.Start())
	require.NoError(n.t, n.Serve(testCalls{n.Calls()}))
}

func (n *node) stop() {
	n.cancel()
	if n.Replica != nil {
		require.ErrorIs(n.t, n.Close(), n.health.Err())
		n.Replica = nil
	}
	db := n.config.Machine.db
	require.ErrorIs(n.t, db.Close(), db.Health.Err())
}

// add returns once this node has applied a key. It tries again after a refusal, since a busy machine can
// cost a cluster its leader at any moment.
func (n *node) add(key string) {
	n.t.Helper()
	poll.UntilNoError(n.t, patience, key+" is added", func() error {
		if err := n.Append([]byte(key), time.Now().Add(n.Timeouts.Commit), func() bool { return true }); err != nil {
			return err
		}
		return n.AwaitCurrent()
	})
}

func (n *node) dump() []byte { return replicatest.Dump(n.t, n.Machine.db) }

func (n *node) has(key string) bool { return bytes.Contains(n.dump(), []byte("k/"+key)) }

func (all nodes) stop() {
	for _, n := range all {
		n.stop()
	}
}

func (all nodes) restart() {
	for _, n := range all {
		if n.Replica == nil {
			n.restart()
		}
	}
}

func (all nodes) leader() *node {
	var i int
	poll.Until(all[0].t, patience, "a node leads", func() bool {
		i = slices.IndexFunc(all, func(n *node) bool { return n.Leads() })
		return i >= 0
	})
	return all[i]
}

func (all nodes) awaitIdentical() {
	all[0].t.Helper()
	poll.Until(all[0].t, patience, "the copies are current and identical", func() bool {
		return all[0].AwaitCurrent() == nil && !slices.ContainsFunc(all[1:], func(n *node) bool { return !bytes.Equal(n.dump(), all[0].dump()) })
	})
}
