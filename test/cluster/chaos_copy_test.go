//go:build cluster

package cluster

import (
	"crypto/rand"
	"os"
	"path/filepath"

	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

// copyFolder keeps a copy of a running node's folder, as a disk snapshot would. It replaces the previous copy.
func (x *chaos) copyFolder(n *node) {
	require.NoError(x.t, os.RemoveAll(x.copyOf(n)))
	x.disks[n].WhileHung(func() { x.copy(n.dataDir(), x.copyOf(n)) })
}

func (x *chaos) copyOf(n *node) string { return filepath.Join(x.copies, n.address) }

func (x *chaos) copy(from, to string) {
	_, err := program.Output("", "cp", "--archive", "--sparse=always", from, to)
	require.NoError(x.t, err)
}

// startFromOldCopy rolls a member back. Half of the time the copy is seconds old. Otherwise it is the previous
// one, which may be from the start of the test.
//
// Before the member starts, all the others have all that it has acknowledged. Without that, it could form
// a majority with members that lack a write, and no program could save that write.
func (x *chaos) startFromOldCopy(b blow) {
	x.awaitVoters()
	if b.variant%2 == 0 {
		x.copyFolder(b.victim)
	}
	x.spreadWrite(x.cluster) // so that the copy surely lacks something
	b.last()
	x.rejoining = b.victim
	b.victim.loseDisk()
	x.spreadWrite(x.without(b.victim))
	x.copy(x.copyOf(b.victim), b.victim.dataDir())
	_, err := program.Output("", "sync", "--file-system", b.victim.dataDir()) // or a later power cut would damage the copy
	require.NoError(x.t, err)
	b.victim.startAmong(x.cluster)
	require.NoError(x.t, b.victim.WaitLog(oldCopyAlarm), "nobody noticed the old copy")
}

// spreadWrite commits a write, and waits until the nodes have applied it and all before it.
func (x *chaos) spreadWrite(nodes cluster) {
	a := x.owned[nodes[0]]
	poll.UntilNoError(x.t, program.Patience, "a write is committed", func() error {
		_, err := nodes[0].try(a.rename("Name " + rand.Text()))
		return err
	})
	for _, n := range nodes {
		n.expect(200, me(a.session)) // a node answers a read only once it has applied all that is committed
	}
}
