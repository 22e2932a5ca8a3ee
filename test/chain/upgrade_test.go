//go:build upgrade

package chain

import (
	"testing"

	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/migration"
	"tipstack/test/internal/program"
)

func TestReleasedTipsAndWatchesOpenWhole(t *testing.T) {
	program.ForEachRelease(t, tipsAndWatchesOpenWhole)
}

// tipsAndWatchesOpenWhole upgrades with one tip settled and one payment still open.
func tipsAndWatchesOpenWhole(t *testing.T, release *program.Release) {
	c := startChain(t, "mainnet", unlimited)
	released := release.Command(t, c.command("alone", highRPCRate))
	s := c.shopOn(program.Serve(t, released))
	paid := s.offer(20, usdcMint)
	s.awaitStatus(paid, "confirmed", s.approve(paid))
	tips := s.events()
	require.Len(t, tips, 1)
	if release == program.FirstRelease {
		tips[0].ReceivedRaw = 20 // its events do not have this field
	}
	watched := s.offer(5, solMint)
	node := migration.BackUpAndStop(t, release, released, s.service)
	signature := s.approve(watched)

	// Nobody asks about the intent, so only the stored watch can find its payment.
	expectWhole := func(p *program.Process) {
		s.service = p
		poll.Until(t, program.Patience, "the watched payment is found", func() bool { return len(s.events()) > len(tips) })
		events := s.events()
		require.Equal(t, tips, events[1:])
		require.Equal(t, watched.id, events[0].IntentID)
		require.Equal(t, signature, events[0].TxSignature)
		require.Subset(t, s.ok(s.session, "GET", "/creators/analytics", nil).Field("data.summary"), object{"totalTips": 2.0, "totalVolume": 25.0})
	}
	node.OpenFolder(expectWhole)
	node.OpenBackup(expectWhole)
	node.OpenAfterKills(16, expectWhole)
}
