package http_test

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors/keyring"
	"tipstack/internal/masterkey"
	"tipstack/persistence"
)

// resetKey stops the node, resets its master key as if the key file were gone, and starts the node with the new key.
func (s *service) resetKey() (losses []keyring.Loss) {
	s.t.Helper()
	s.settle(0)
	s.halt()
	folder, err := persistence.LockFolder(s.t.TempDir())
	require.NoError(s.t, err)
	require.NoError(s.t, folder.BindKey(s.master.Fingerprint()))
	store, err := persistence.OpenLocal(persistence.Options{Dir: "store", FS: s.disk, Log: s.http.Log})
	require.NoError(s.t, err)
	reset := keyring.Reset{Folder: folder, Store: store, Path: filepath.Join(folder.Dir, "master.key"), Now: s.now()}
	reset.Report = func(loss keyring.Loss) error {
		losses = append(losses, loss)
		return nil
	}
	_, err = reset.Run(s.t.Context())
	require.NoError(s.t, err)
	require.NoError(s.t, store.Close())
	require.NoError(s.t, folder.Unlock())
	keys, err := masterkey.Read(reset.Path)
	require.NoError(s.t, err)
	s.master = keys[0]
	s.boot()
	return losses
}

func TestARecoveryCodeStandsInForAnAppThatWasLostWithTheMasterKey(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann").verified()
	phone := ann.addApp()
	s.wait(15 * time.Minute)
	assert.Equal(t, []keyring.Loss{{Email: ann.email, What: "authenticator app"}}, s.resetKey())
	assert.Contains(t, s.lastMail().header.Get("To"), ann.email)
	assert.Contains(t, s.lastMail().text, "Sign in with one of your recovery codes")

	ann.do("GET /auth/factors", nil).ok().has("totp", false).has("totpLost", true).has("recoveryCodesLeft", 10)
	ann.do("GET /auth/activity", nil).ok().has("activity.0.type", "secrets_lost").has("activity.0.detail", "authenticator app")
	ann.do("POST /auth/totp", nil).refused(403, factorRequired).has("methods", []string{"recovery_code"})
	ann.do("DELETE /auth/totp", nil).refused(403, factorRequired)
	ann.verify(ann.code()).refused(401, factorRequired)
	ticket := s.login(ann.email, goodPassword).refused(401, factorRequired).has("methods", []string{"recovery_code"}).text("ticket")
	s.do("POST /auth/factor", object{"ticket": ticket, "code": phone.code()}).refused(400, badCode)
	ann = ann.as(s.do("POST /auth/factor", object{"ticket": ticket, "code": phone.recovery[0]}))
	s.login(ann.email, goodPassword).refused(401, factorRequired)

	phone = ann.addApp()
	ann.do("GET /auth/factors", nil).ok().has("totp", true).has("totpLost", false)
	ticket = s.login(ann.email, goodPassword).has("methods", []string{"totp", "recovery_code"}).text("ticket")
	s.do("POST /auth/factor", object{"ticket": ticket, "code": phone.code()}).ok()
}

func TestAnOwnerRemovesALostAppOrReplacesItWithAPasskey(t *testing.T) {
	t.Parallel()
	s := start(t, secure)
	ann, bob := s.user("ann").verified(), s.user("bob").verified()
	ann.addApp()
	bob.addApp()
	require.Len(t, s.resetKey(), 2)

	ann.do("DELETE /auth/totp", nil).ok()
	ann.do("GET /auth/factors", nil).ok().has("totpLost", false).has("recoveryCodesLeft", 0)
	s.login(ann.email, goodPassword).ok()

	bob.addPasskey()
	bob.do("GET /auth/factors", nil).ok().has("totpLost", false)
	s.login(bob.email, goodPassword).refused(401, factorRequired).has("methods", []string{"passkey", "recovery_code"})
}

func TestAPasskeyAndTheRecoveryCodesOutliveTheMasterKey(t *testing.T) {
	t.Parallel()
	s := start(t, secure)
	ann := s.user("ann").verified()
	phone := ann.addApp()
	laptop, _ := ann.addPasskey()
	assert.Equal(t, []keyring.Loss{{Email: ann.email, What: "authenticator app"}}, s.resetKey())
	assert.Contains(t, s.lastMail().text, "Your passkeys and any recovery codes still work")

	ticket := s.login(ann.email, goodPassword).refused(401, factorRequired).has("methods", []string{"passkey", "recovery_code"}).text("ticket")
	s.do("POST /auth/factor", object{"ticket": ticket, "code": phone.recovery[0]}).ok()
	ann.as(laptop.login()).do("GET /auth/factors", nil).ok().has("totp", false).has("totpLost", false)
}

func TestAnAccountWithOnlyALostAppNeedsTheRecovery(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann").verified()
	for _, code := range ann.addApp().recovery {
		ann.do("POST /auth/factor", object{"code": code}).ok()
	}
	assert.Equal(t, []keyring.Loss{{Email: ann.email, What: "authenticator app", LockedOut: true}}, s.resetKey())
	assert.Contains(t, s.lastMail().text, "You have no passkey or recovery code")

	s.login(ann.email, goodPassword).refused(401, factorRequired)
	s.do("POST /auth/recovery", object{"ticket": ann.verify(ann.code()).text("ticket")}).ok()
	s.wait(72 * time.Hour)
	ann.byCode().do("GET /auth/factors", nil).ok().has("totpLost", false)
}

func TestAWebhookWhoseSecretWasLostWorksAgainWithANewOne(t *testing.T) {
	t.Parallel()
	s := start(t, loopbackWebhooks)
	ann := s.creator("ann").verified()
	hook := ann.addWebhook()
	route := "/creators/webhooks/" + hook.id
	ann.do("POST "+route+"/secret", nil).ok() // so that there is a previous secret to lose too
	ann.do("POST /creators/test-tip", nil).ok()
	hook.Next(t)
	assert.Equal(t, []keyring.Loss{{Email: ann.email, What: "1 webhook"}}, s.resetKey())
	assert.Contains(t, s.lastMail().text, "The secret of 1 of your webhooks is gone")
	assert.NotContains(t, s.lastMail().text, "authenticator")

	ann.do("GET /creators/webhooks", nil).ok().
		has("webhooks.0.url", hook.URL).has("webhooks.0.enabled", false).has("webhooks.0.previousSecretExpiresAt", nil)
	ann.do("GET "+route+"/deliveries", nil).ok().has("deliveries.0.succeeded", true)
	ann.do("POST "+route+"/enable", nil).refused(409, "Webhook disabled").because("Replace the secret first")
	ann.receive(5, otherWallet)
	s.settle(0)
	assert.Len(t, hook.Requests(), 1, "a webhook without a secret is sent nothing")

	secret := ann.do("POST "+route+"/secret", nil).ok().has("webhook.enabled", false).has("webhook.previousSecretExpiresAt", nil).text("secret")
	ann.do("POST "+route+"/enable", nil).ok()
	ann.receive(7, otherWallet)
	assert.True(t, hook.Next(t).SignedWith(secret))
}

func TestAResetOfTheMasterKeyKeepsSessionsKeysAndPayments(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann").verified()
	expired, underWay := ann.open(nil), ann.open(nil).fix(5_000_000)
	s.wait(time.Minute)
	oldest := ann.open(nil)
	s.wait(30*time.Minute - time.Second)
	newest, sdkToken := ann.open(nil), ann.mint()
	ann = ann.verified()
	ann.do("POST /auth/totp", nil).ok() // an app that is never confirmed
	mails := len(s.mailFiles())

	assert.Empty(t, s.resetKey())
	assert.Len(t, s.mailFiles(), mails)
	ann.isSignedIn()
	s.login(ann.email, goodPassword).ok()
	ann.tip(ann.mint()).ok()
	for _, b := range []bill{underWay, oldest.fix(5_000_000), newest.fix(5_000_000)} {
		b.confirm(otherWallet)
		b.status().ok().has("status", "confirmed")
	}
	assert.Len(t, ann.events("").eventIDs(), 3)

	expired.status().refused(404, "Intent not found")
	ann.tip(sdkToken).refused(401, badSDKToken)
	ann.do("POST /auth/totp/confirm", object{"code": wrongCode}).because("Get a secret from POST /auth/totp first")
}
