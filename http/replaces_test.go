package http_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"tipstack/internal/poll"
)

const earlierValid = "Earlier transaction still valid"

// askReplacing is the checkout's request for the transaction.
func (b bill) askReplacing(account string, height any) reply {
	return b.u.s.do("POST /pay/"+b.id, object{"account": account, "replaces": height})
}

func (r reply) height() any { return r.ok().get("lastValidBlockHeight") }

func TestReplacesRefusesWhileAnotherTransactionCanLand(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t)
	chain.Fund(otherWallet, oneSOL, 5_000_000)
	chain.Fund(walletOf("second"), oneSOL, 5_000_000)
	tip := s.creator("ann").open(nil)
	for _, bad := range []any{-1, 1.5, "soon"} {
		tip.askReplacing(otherWallet, bad).refused(400, "Invalid account")
	}
	first := tip.askReplacing(otherWallet, 0).height()
	s.restart()
	tip.askReplacing(otherWallet, 0).refused(409, earlierValid)
	tip.askReplacing(otherWallet, 7).refused(409, earlierValid)
	tip.askReplacing(walletOf("second"), 0).refused(409, earlierValid)
	tip.askReplacing(walletOf("second"), first).ok()

	chain.PassSlots(150)
	s.restart() // forgets the cached blockhash
	tip.askReplacing(otherWallet, 0).refused(409, earlierValid)
	chain.PassSlots(60)
	poll.Until(t, time.Minute, "the earlier transaction has expired", func() bool { return tip.askReplacing(otherWallet, 0).status == 200 })
}

func TestAHeightReplacesOneTransactionOnly(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t)
	chain.Fund(otherWallet, oneSOL, 5_000_000)
	tip := s.creator("ann").open(nil)
	declined := tip.askReplacing(otherWallet, 0).height()
	declinedAgain := tip.askReplacing(otherWallet, declined).height()
	tip.askReplacing(otherWallet, declined).refused(409, earlierValid) // from a copy of the tab

	tip.ask(otherWallet).ok() // the same wallet, on a phone
	tip.askReplacing(otherWallet, declinedAgain).refused(409, earlierValid)
}

func TestOneOfManyRequestsAtOnceGetsTheTransaction(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t)
	chain.Fund(otherWallet, oneSOL, 5_000_000)
	ann := s.creator("ann")
	fresh, declined := ann.open(nil), ann.open(nil)
	for tip, height := range map[bill]any{fresh: 0, declined: declined.askReplacing(otherWallet, 0).height()} {
		assert.Equal(t, map[int]int{200: 1, 409: 7}, atOnce(8, func() reply { return tip.askReplacing(otherWallet, height) }))
	}
}
