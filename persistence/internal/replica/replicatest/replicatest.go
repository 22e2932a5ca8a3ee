// Package replicatest has what tests need to run the nodes of a cluster in one process.
package replicatest

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"slices"
	"testing"

	"github.com/hashicorp/raft"
	"github.com/stretchr/testify/require"

	"tipstack/internal/clustertls"
	"tipstack/internal/masterkey"
	"tipstack/persistence/internal/disk"
)

// These ports lie below those that the kernel hands out, so no outgoing connection takes one while its
// node is stopped.
const firstPort, portCount = 10000, 10000

// Addresses returns n free loopback addresses, in order. Until the test ends, it holds the UDP port of the
// same number for each. That keeps other tests from choosing the address, in other processes too.
func Addresses(t *testing.T, n int) (addresses []string) {
	for tries := 0; len(addresses) < n; tries++ {
		require.Less(t, tries, portCount, "no free port")
		address := fmt.Sprint("127.0.0.1:", firstPort+rand.IntN(portCount))
		reservation, err := net.ListenPacket("udp", address)
		if err != nil {
			continue
		}
		t.Cleanup(func() { _ = reservation.Close() })
		if listener, err := net.Listen("tcp", address); err == nil {
			require.NoError(t, listener.Close())
			addresses = append(addresses, address)
		}
	}
	slices.Sort(addresses)
	return addresses
}

// TLS returns the configuration of a cluster with a new master key.
func TLS(t *testing.T) *tls.Config {
	id := new(clustertls.Identity)
	require.NoError(t, id.Use([]masterkey.Key{masterkey.Generate()}))
	return id.Config(slog.New(slog.DiscardHandler))
}

// Dump returns the whole content of a database.
func Dump(t *testing.T, db *disk.DB) []byte {
	v, err := db.View()
	require.NoError(t, err)
	defer v.Close()
	var dump bytes.Buffer
	require.NoError(t, v.Dump(&dump, disk.AllKeys))
	return dump.Bytes()
}

// LatestSnapshot describes the latest Raft snapshot in a data folder.
func LatestSnapshot(t *testing.T, dir string) *raft.SnapshotMeta {
	all, err := snapshotsIn(t, dir).List()
	require.NoError(t, err)
	if len(all) == 0 {
		return new(raft.SnapshotMeta)
	}
	return all[0]
}

// FillSnapshot gives a stopped node's latest Raft snapshot some content, as a received snapshot has.
func FillSnapshot(t *testing.T, dir string, content []byte) {
	latest := LatestSnapshot(t, dir)
	_, encoder := raft.NewInmemTransport("")
	sink, err := snapshotsIn(t, dir).Create(latest.Version, latest.Index, latest.Term, latest.Configuration, latest.ConfigurationIndex, encoder)
	require.NoError(t, err)
	_, err = sink.Write(content)
	require.NoError(t, err)
	require.NoError(t, sink.Close())
}

func snapshotsIn(t *testing.T, dir string) *raft.FileSnapshotStore {
	snapshots, err := raft.NewFileSnapshotStore(dir+"/raft", 1, io.Discard)
	require.NoError(t, err)
	return snapshots
}
