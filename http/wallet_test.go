package http_test

import (
	"crypto/ed25519"
	"testing"
	"time"

	"github.com/mr-tron/base58"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/solana/rpctest"
)

func codesOf(r reply, list string) (codes []string) {
	for _, note := range r.fields[list].([]any) {
		codes = append(codes, note.(object)["code"].(string))
	}
	return codes
}

func TestAnAddressIsCheckedWhenItIsEntered(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t)
	ann := s.creator("ann")
	chain.Fund(wallet, oneSOL, 5_000_000)
	multisig, used := walletOf("multisig"), rpctest.Address()
	chain.Plant(multisig, "SQDS4ep65T869zMMBKyuUq6aD6EgTu8psMjkvj52pCf", make([]byte, 100))
	tokens := chain.Fund(used, oneSOL, 0)
	check := func(address string) reply {
		return ann.do("POST /creators/wallet/check", object{"walletAddress": address})
	}

	for _, lost := range []string{"11111111111111111111111111111111", "1nc1nerator11111111111111111111111111111111", usdcMint, multisig, tokens} {
		check(lost).refused(400, "Invalid walletAddress").because("would be lost")
		ann.update(object{"walletAddress": lost}).refused(400, "Invalid walletAddress").because("would be lost")
		ann.withdraw(1, lost).refused(400, "Invalid destination").because("would be lost")
	}
	const cutShort = "8YKJi1grPY4boVtyN8GwJaBP7ZDKhZwyJwycjkuUAMg"
	assert.Empty(t, codesOf(check(used).ok(), "warnings"))
	assert.Equal(t, []string{"off_curve", "unused"}, codesOf(check(walletOffCurve).ok(), "warnings"))
	assert.Contains(t, codesOf(ann.withdraw(1, cutShort).ok(), "warnings"), "unused")
	assert.Contains(t, codesOf(ann.update(object{"walletAddress": cutShort}).ok(), "warnings"), "unused")

	calls := chain.Calls("")
	s.do("POST /creators/wallet/check", object{"walletAddress": used}).refused(401, "Unauthorized")
	assert.Equal(t, calls, chain.Calls(""))
}

// walletOffCurve is an address that a program has derived.
const walletOffCurve = "7UVimffxr9ow1uXYxsr4LHAcV58mLzhmwaeKvJ1pjLiE"

func TestAWalletProvesItselfOnce(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	own := base58.Encode(public)
	sign := func() string {
		message := ann.do("POST /creators/wallet/challenge", object{"walletAddress": own}).ok().text("message")
		return base58.Encode(ed25519.Sign(private, []byte(message)))
	}
	set := func(wallet, signature string) reply {
		return ann.update(object{"walletAddress": wallet, "signature": signature})
	}

	replaced, expired := sign(), sign()
	set(own, replaced).refused(400, "Invalid signature")
	set(otherWallet, expired).refused(400, "Invalid signature")
	s.wait(10 * time.Minute)
	set(own, expired).refused(400, "Invalid signature")
	good := sign()
	set(own, good).ok().has("user.walletVerifiedAt", "2026-01-31T09:40:00.000Z")
	set(own, good).refused(400, "Invalid signature")
	ann.update(object{"name": "Ann B"}).ok().has("user.walletVerifiedAt", "2026-01-31T09:40:00.000Z")
	ann.update(object{"walletAddress": otherWallet}).ok().has("user.walletVerifiedAt", nil)
}

func TestNoUSDCGoesToATokenAccountThatCannotBeUsed(t *testing.T) {
	t.Parallel()
	const unusable = "Token account unusable"
	s, chain := startWithLedger(t)
	ann := s.creator("ann")
	chain.Fund(otherWallet, oneSOL, 0)
	chain.PlantTokens(otherWallet, otherWallet, 5_000_000, true)
	ann.open(nil).ask(otherWallet).refused(400, unusable).because("This wallet's USDC account is frozen")

	chain.PlantTokens(otherWallet, otherWallet, 5_000_000, false)
	chain.PlantTokens(wallet, walletOf("thief"), 9_000_000, false)
	for range 2 {
		ann.open(nil).ask(otherWallet).refused(400, unusable).because("another owner")
	}
	ann.do("GET /payouts/balance", nil).ok().has("balance", 0)
	assert.Contains(t, codesOf(ann.do("GET /creators/payments", nil).ok(), "problems"), "token_account")
	activity := ann.do("GET /auth/activity", nil).ok().fields["activity"].([]any)
	assert.Equal(t, "wallet_unusable", activity[0].(object)["type"])
	assert.NotEqual(t, "wallet_unusable", activity[1].(object)["type"], "once a day")
}
