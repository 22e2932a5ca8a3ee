//go:build chain

package chain

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

const squads = "SQDS4ep65T869zMMBKyuUq6aD6EgTu8psMjkvj52pCf"

func (s *shop) verifyEmail() {
	s.t.Helper()
	s.ok("", "POST", "/auth/otp/start", object{"email": email})
	code, err := s.service.Outbox().Code(email)
	require.NoError(s.t, err)
	s.session = s.ok(s.session, "POST", "/auth/otp/verify", object{"email": email, "code": code}).Text("auth.accessToken")
}

func (s *shop) mailsAbout(text string) (count int) {
	s.t.Helper()
	files, err := filepath.Glob(filepath.Join(string(s.service.Outbox()), "*.eml"))
	require.NoError(s.t, err)
	for _, file := range files {
		mail, err := os.ReadFile(file)
		require.NoError(s.t, err)
		if strings.Contains(strings.ReplaceAll(string(mail), "=\r\n", ""), text) {
			count++
		}
	}
	return count
}

func TestNoUSDCGoesToATokenAccountThatWasGivenAway(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	s.verifyEmail()
	s.rpc("test_fund", s.creator, sol, 7*usdc)
	earlier, later := s.offer(5, usdcMint), s.open(5, usdcMint)
	require.Empty(t, s.problems())
	s.rpc("test_setTokenOwner", s.creator, s.newAccount(sol, 0))

	_, err := s.tryWallet("approve", s.supporter, object{"transaction": earlier.transaction})
	assert.ErrorContains(t, err, "Associated token account owner does not match", "a transaction that is out already fails by itself")
	for _, tip := range []*intent{later, earlier} {
		assert.Contains(t, s.refusedTransaction(400, "Token account unusable", tip, s.supporter), "recipient")
	}
	assert.Equal(t, new(int64(7*usdc)), s.balances(s.creator).Units)
	assert.Equal(t, 0.0, s.ok(s.session, "GET", "/payouts/balance", nil).Field("wallet.USDC"), "the stranger's money is no balance")

	assert.Equal(t, []string{"token_account"}, s.problems())
	told := 0
	for _, entry := range decode[[]struct{ Type string }](t, s.ok(s.session, "GET", "/auth/activity", nil).Field("activity")) {
		if entry.Type == "wallet_unusable" {
			told++
		}
	}
	assert.Equal(t, 1, told, "entries for two refusals")
	poll.Until(t, program.Patience, "the notice is delivered", func() bool { return s.mailsAbout("USDC account") > 0 })

	inSOL := s.offer(5, solMint)
	s.awaitOnlyEvent(inSOL, s.approve(inSOL))
	assert.Equal(t, 1, s.mailsAbout("USDC account"), "mails for two refusals")
}

func TestAFrozenTokenAccountIsRefusedInPlainWords(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	tip := s.open(5, usdcMint)
	s.rpc("test_freeze", s.supporter)
	assert.Regexp(t, "This wallet's .*frozen", s.refusedTransaction(400, "Token account unusable", tip, s.supporter))
	assert.Empty(t, s.problems(), "the creator has no fault to mend")

	s.rpc("test_freeze", s.supporter, false)
	s.rpc("test_freeze", s.creator)
	assert.Regexp(t, "recipient's .*frozen", s.refusedTransaction(400, "Token account unusable", tip, s.supporter))
	assert.Equal(t, []string{"token_account"}, s.problems())

	s.rpc("test_freeze", s.creator, false)
	s.awaitOnlyEvent(tip, s.approve(s.scan(tip, s.supporter)))
}

func TestAnAddressIsCheckedWhenItIsEntered(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	s.earn(20)
	multisig := s.newVault(0, 0)
	s.rpc("test_plantAccount", multisig, squads)
	for _, lost := range []string{"11111111111111111111111111111111", "1nc1nerator11111111111111111111111111111111", usdcMint, multisig} {
		s.refused(400, "Invalid walletAddress", s.session, "POST", "/creators/wallet/check", object{"walletAddress": lost})
		s.refused(400, "Invalid walletAddress", s.session, "PATCH", "/creators/me", object{"walletAddress": lost})
		s.refused(400, "Invalid destination", s.session, "POST", "/payouts/withdraw", object{"amountUSDC": 1, "destination": lost})
	}
	assert.Equal(t, masked(s.creator), s.ok(s.session, "GET", "/auth/me", nil).Text("user.walletAddress"))
	assert.Empty(t, s.payouts())

	doubtful := []struct {
		address  string
		warnings []string
	}{
		{"8YKJi1grPY4boVtyN8GwJaBP7ZDKhZwyJwycjkuUAMg", []string{"off_curve", "unused"}}, // a character short
		{s.newVault(sol, 0), []string{"off_curve"}},
		{s.newAccount(0, 0), []string{"unused"}},
		{s.supporter, nil},
	}
	for _, d := range doubtful {
		assert.ElementsMatch(t, d.warnings, s.codes(s.ok(s.session, "POST", "/creators/wallet/check", object{"walletAddress": d.address}), "warnings"))
		assert.ElementsMatch(t, d.warnings, s.codes(s.ok(s.session, "POST", "/payouts/withdraw", object{"amountUSDC": 1, "destination": d.address}), "warnings"))
	}
	for _, d := range doubtful {
		saved := s.setWallet(d.address)
		assert.Equal(t, masked(d.address), saved.Text("user.walletAddress"))
		assert.ElementsMatch(t, d.warnings, s.codes(saved, "warnings"))
	}
}

func TestAnOutageDoesNotStopAWalletFromBeingSaved(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	s.rpc("test_fault", "500")
	assert.Equal(t, masked(s.supporter), s.setWallet(s.supporter).Text("user.walletAddress"))
	s.refused(400, "Invalid walletAddress", s.session, "PATCH", "/creators/me", object{"walletAddress": "11111111111111111111111111111111"})
}
