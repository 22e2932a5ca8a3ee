//go:build cluster

package cluster

import (
	"fmt"
	"slices"
	"time"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

// blockBound is how soon a cluster must work around a blocked port.
const blockBound = 10 * time.Second

func (x *chaos) blockFirstPort(b blow) {
	x.awaitVoters() // without the victim and a member that is rejoining, three nodes have no majority
	x.blockUntilReplaced(b, firstPort)
}

// blockLeader blocks both ports of the leader, whichever node was drawn as the victim.
func (x *chaos) blockLeader(b blow) {
	x.awaitVoters()
	poll.Until(x.t, program.Patience, "one node leads", func() bool {
		leaders := x.leaders()
		if len(leaders) == 1 {
			b.victim = leaders[0]
		}
		return len(leaders) == 1
	})
	x.blockUntilReplaced(b, firstPort, secondPort)
}

// blockUntilReplaced keeps up a block for longer than was drawn, if the victim has not been replaced by then.
func (x *chaos) blockUntilReplaced(b blow, ports ...int) {
	x.network.block(b.victim, ports...)
	start := time.Now()
	poll.UntilNoError(x.t, blockBound, "another node leads than the blocked "+b.victim.address, func() error {
		if leaders := x.leaders(); len(leaders) == 0 || slices.Contains(leaders, b.victim) {
			return fmt.Errorf("%d nodes lead, and %d without it", len(leaders), len(leaders.without(b.victim)))
		}
		return nil
	})
	x.logf("another node than %s leads after %s", b.victim.address, time.Since(start).Round(100*time.Millisecond))
	time.Sleep(b.lasting - time.Since(start))
	x.network.mend()
}

// blockSecondPort keeps up the block until a write that must cross it has succeeded through another node.
func (x *chaos) blockSecondPort(b blow) {
	x.awaitWhole() // so that the victim owns its account
	x.network.block(b.victim, secondPort)
	start, via := time.Now(), x.from(b.victim)[1]
	poll.UntilNoError(x.t, blockBound, "a write succeeds although the second port of its owner is blocked", func() error {
		_, err := via.try(x.owned[b.victim].rename(fmt.Sprint("Name ", b.variant)))
		return err
	})
	x.logf("a write succeeds after %s", time.Since(start).Round(100*time.Millisecond))
	time.Sleep(b.lasting - time.Since(start))
	x.network.mend()
}
