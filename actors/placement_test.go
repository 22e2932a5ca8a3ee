package actors_test

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	. "tipstack/actors/actortest"
	"tipstack/actors/pb"
	"tipstack/internal/address"
	"tipstack/internal/clustertls"
	"tipstack/internal/mail"
	"tipstack/internal/masterkey"
	"tipstack/internal/poll"
	"tipstack/internal/solana"
	"tipstack/internal/solana/rpctest"
	"tipstack/internal/token"
	"tipstack/persistence"
	"tipstack/persistence/disktest"
)

// freePair returns an address whose next port is free too. The ports lie below the range from which the kernel
// picks, so no other test's connection or listener takes one before the node starts.
func freePair(t *testing.T) string {
	const lowestPort, portCount = 12000, 7000
	for range 100 {
		first, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", lowestPort+rand.IntN(portCount)))
		if err != nil {
			continue
		}
		second, err := net.Listen("tcp", actors.Address(first.Addr().String()))
		require.NoError(t, first.Close())
		if err == nil {
			require.NoError(t, second.Close())
			return first.Addr().String()
		}
	}
	t.Fatal("found no two free ports in a row")
	return ""
}

// onlyMember starts a cluster of one.
func onlyMember(t *testing.T) *actors.System {
	log, key, self, id := slog.New(slog.DiscardHandler), masterkey.Generate(), freePair(t), new(clustertls.Identity)
	require.NoError(t, id.Use([]masterkey.Key{key}))
	folder, err := persistence.LockFolder(t.TempDir())
	require.NoError(t, err)
	require.NoError(t, folder.BindKey("key"))
	replica, err := persistence.OpenReplicated(folder, persistence.Options{Dir: "store", FS: disktest.New(), Log: log},
		persistence.ClusterOptions{Address: self, Peers: []string{self}, TLS: id.Config(log)})
	require.NoError(t, err)
	t.Cleanup(func() {
		assert.NoError(t, replica.Close())
		assert.NoError(t, folder.Unlock())
	})
	chain, err := solana.NewClient(rpctest.New(t).URL, 10000, time.Now, log)
	require.NoError(t, err)
	outbox, err := mail.NewOutbox(t.TempDir(), "tips@example.com")
	require.NoError(t, err)
	s, err := actors.StartMember(actors.Config{Chain: chain, Mailer: outbox, Tokens: token.NewIssuer(key, "https://tips.example"), Log: log, Now: time.Now}, replica)
	require.NoError(t, err)
	t.Cleanup(s.Stop)
	poll.UntilNoError(t, LongWait, "the node is ready", replica.Ready)
	return s
}

// A node that catches up applies the rosters that it missed in an instant, and ends with the partitions that it
// began with. The watcher also reads the store once a minute, but LongWait is well short of that.
func TestWatchesOpenedWhileAPartitionWasAwayAreTakenUpOnItsReturn(t *testing.T) {
	t.Parallel()
	s := onlyMember(t)
	for n := 1; n <= 2; n++ {
		var b persistence.Batch
		_, err := b.Put(persistence.WatchKey(fmt.Sprint("intent", n)), &pb.Watch{
			CreatorId: "creator", Terms: &pb.Terms{Recipient: Wallet, Mint: address.SOLMint, Units: 1},
			Since: time.Now().UnixMilli(), Until: time.Now().Add(time.Hour).UnixMilli(),
		})
		require.NoError(t, err)
		poll.UntilNoError(t, LongWait, "the watch is stored", func() error { return persistence.CommitAndWait(s.Store, &b) })
		s.ReassignAsOnlyMember()
		poll.Until(t, LongWait, fmt.Sprint("the watcher has watch ", n), func() bool { return s.Watches() == n })
	}
}
