package http_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// activity lists each entry's type and detail, newest first.
func (u *user) activity() (entries []string) {
	u.s.t.Helper()
	for _, entry := range u.do("GET /auth/activity", nil).ok().get("activity").([]any) {
		detail, _ := entry.(object)["detail"].(string)
		entries = append(entries, strings.TrimSpace(fmt.Sprint(entry.(object)["type"], " ", detail)))
	}
	return entries
}

func TestActivityTellsEverySecurityEvent(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t)
	chain.Fund(wallet, oneSOL, 100e6)
	ann := s.creator("ann")
	ann.do("POST /creators/api-keys", object{"name": " Shop "}, header("User-Agent", "Laptop/1")).ok()
	ann.do("GET /auth/activity", nil).ok().has("activity.0", object{
		"type": "key_created", "detail": "Shop", "createdAt": "2026-01-31T09:30:00.000Z", "ip": "127.0.0.1", "userAgent": "Laptop/1",
	})
	ann.do("DELETE /creators/api-keys/"+ann.keyID, nil).ok()
	ann.withdraw(1, otherWallet).ok()
	ann.as(s.login(ann.email, goodPassword)).do("POST /auth/logout", nil).ok()
	ann.byCode()
	ann.do("DELETE /auth/sessions/"+ann.do("GET /auth/sessions", nil).text("sessions.0.id"), nil).ok()
	ann.changePassword(goodPassword, newPassword).ok()
	ann.removePassword(newPassword).ok()
	ann = ann.as(ann.resetPassword(ann.codeFor("reset"), goodPassword))
	ann.reclaim().ok()
	ann.guessWrong(5)

	s.restart()
	assert.Equal(t, newestFirst([]string{
		"registered password", "wallet_changed " + wallet, "origins_changed", "key_created", "key_created Shop",
		"key_revoked " + ann.keyID, "payout_opened " + otherWallet, "signed_in password", "signed_out", "signed_in code",
		"session_ended", "password_changed", "password_removed", "password_reset code", "account_reclaimed", "codes_locked",
	}), ann.activity())
}

func TestARefusedChangeLeavesNoActivity(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	for _, r := range []reply{
		ann.do("POST /creators/api-keys", object{"name": strings.Repeat("a", 101)}),
		ann.do("DELETE /creators/api-keys/none", nil), ann.do("DELETE /auth/sessions/none", nil),
		ann.allow("*.com"), ann.update(object{"walletAddress": wallet, "name": "A"}), ann.withdraw(1, otherWallet),
		ann.changePassword("wrong horse", newPassword), ann.removePassword(goodPassword), ann.reclaim(), ann.delete(wrongCode),
	} {
		assert.Equal(t, 4, r.status/100, r)
	}
	ann.allow(shop).ok()
	assert.Equal(t, []string{"origins_changed", "registered password"}, ann.activity())
}

func TestTheNewest100EventsAreKept(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	for range 110 {
		ann.allow(shop).ok()
		ann.allow("*.com").refused(400, "Invalid origin")
	}
	ann.makeKey()
	entries := ann.activity()
	assert.Len(t, entries, 100)
	assert.Equal(t, "key_created", entries[0])
	assert.NotContains(t, entries, "registered password")
	assert.Len(t, s.lasting(), 100+3, "the entries, the account, the creator and its email")
}
