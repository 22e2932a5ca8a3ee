package http_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/persistence"
)

func (u *user) reclaim() reply { return u.do("POST /auth/reclaim", nil) }

func (u *user) delete(code string) reply { return u.do("DELETE /auth/me", object{"code": code}) }

func TestUnprovenAccessIsTheFirstProofWithoutASessionOfTheAccount(t *testing.T) {
	t.Parallel()
	s := start(t)
	stranger, unset := s.user("stranger"), absent{"unprovenAccess"}
	for name, c := range map[string]struct {
		session func(*user) edit
		want    any
	}{
		"none":    {func(*user) edit { return bearer("") }, true},
		"another": {func(*user) edit { return cookie(stranger.cookie) }, true},
		"ended":   {func(u *user) edit { u.do("POST /auth/logout", nil).ok(); return cookie(u.cookie) }, true},
		"cookie":  {func(u *user) edit { return cookie(u.cookie) }, unset},
		"token":   {func(u *user) edit { return bearer(u.token) }, unset},
	} {
		for purpose, route := range map[string]string{"signin": "POST /auth/otp/verify", "reset": "POST /auth/password/reset"} {
			u := s.user(name + purpose)
			body := object{"email": u.email, "code": u.codeFor(purpose), "password": newPassword}
			s.do(route, body, c.session(u)).ok().has("unprovenAccess", c.want)
			u.verify(u.code()).ok().has("unprovenAccess", unset)
		}
	}
}

func TestAfterAReclaimNothingOfTheSquattersWorks(t *testing.T) {
	t.Parallel()
	s := start(t)
	squatter := s.creator("ann")
	sdkToken, local := squatter.mint(), squatter.init("http://localhost:3000").ok().text("sessionToken")
	fixed := squatter.open(nil).fix(5e6)

	owner := squatter.as(squatter.verify(squatter.code()).has("unprovenAccess", true))
	squatter.reclaim().refused(403, "Code sign-in required")
	owner.reclaim().ok().has("user.walletPublicKey", nil).has("user.onboardingComplete", false)
	assert.Contains(t, s.lastMail().text, "Your wallet was removed")

	nothingWorks := func() {
		s.login(squatter.email, goodPassword).refused(401, badCredentials)
		squatter.isSignedOut()
		squatter.init(shop).refused(401, badKey)
		squatter.events("").refused(401, badKey)
		for _, credential := range []string{squatter.key, sdkToken, local} {
			squatter.tip(credential).refused(401, badSDKToken)
		}
		assert.NotContains(t, s.checkout(owner.id).frameAncestors(), shop)
	}
	nothingWorks()
	s.restart()
	nothingWorks()

	owner.do("GET /creators/api-keys", nil).ok().has("keys", []any{})
	owner.makeKey()
	owner.init(shop).refused(403, badOrigin)
	owner.tip(owner.key).refused(409, "Creator missing payout address")
	s.do("GET /sdk/events?creatorId="+wallet, nil, bearer(owner.key)).refused(404, noCreator)

	owner.update(object{"walletAddress": otherWallet, "code": owner.codeFor("wallet")}).ok()
	owner.allow(shop).ok()
	fixed.ask(walletOf("supporter")).refused(409, "Wallet changed")
	squatter.tip(sdkToken).refused(401, badSDKToken)
	owner.tip(owner.mint()).ok()
}

func TestSigningInByCodeCostsAnHonestUserNothing(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	sdkToken := ann.mint()
	ann.verify(ann.code()).ok().has("unprovenAccess", true).has("user.walletPublicKey", wallet)

	s.restart()
	ann.isSignedIn()
	s.login(ann.email, goodPassword).ok().has("user.walletPublicKey", wallet)
	ann.init(shop).ok()
	ann.tip(sdkToken, from(shop)).ok()
}

// busyCreator has a record of every kind.
func busyCreator(s *service, name string) (u *user, bills []bill) {
	u = s.creator(name)
	u.tip(u.mint(), header("Idempotency-Key", "once")).ok()
	paid := u.open(nil).fix(5e6)
	paid.confirm(walletOf("supporter"))
	return u, []bill{paid, u.open(nil), u.open(nil).fix(5e6), u.openPayout(1)}
}

// lasting lists the keys of all records but those that expire, the used signatures and the service's network.
func (s *service) lasting() (keys []string) {
	s.settle(10 * time.Second) // a tip's mail waits that long
	require.NoError(s.t, s.store.Scan(persistence.Range{}, func(r persistence.Record) (bool, error) {
		if key := string(r.Key); !strings.HasPrefix(key, "x/") && !strings.HasPrefix(key, "s/") && key != string(persistence.NetworkKey) {
			keys = append(keys, key)
		}
		return true, nil
	}))
	return keys
}

func TestDeletionTakesACodeAndErasesOneAccountsRecords(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t)
	chain.Fund(wallet, oneSOL, 100e6)
	bob, _ := busyCreator(s, "bob")
	bobs := s.lasting()
	ann, _ := busyCreator(s, "ann")
	require.Len(t, s.lasting(), 2*len(bobs))

	ann.delete("").refused(403, "Code required")
	ann.delete(ann.code()).refused(400, badCode)
	code := ann.codeFor("delete")
	s.do("DELETE /auth/me", object{"code": code}).refused(401, unauthorized)
	assert.Equal(t, -1, ann.delete(code).ok().cookie().MaxAge)

	s.restart()
	assert.Equal(t, bobs, s.lasting())
	ann.startCode().refused(404, "Account not found")
	bob.tip(bob.mint()).ok()
}

func TestNothingOfADeletedAccountWorksForTheNextRegistrant(t *testing.T) {
	t.Parallel()
	s, chain := startWithLedger(t)
	chain.Fund(wallet, oneSOL, 100e6)
	old, bills := busyCreator(s, "ann")
	sdkToken, code := old.mint(), old.codeFor("delete")
	old.delete(code).ok()

	next := old.as(s.register(old.email, newPassword, "Another Ann").has("user.walletPublicKey", nil).has("user.emailVerifiedAt", nil))
	assert.NotEqual(t, old.id, next.id)
	assert.Equal(t, []string{"registered password"}, next.activity())
	for route, list := range map[string]string{
		"GET /creators/api-keys": "keys", "GET /creators/origins": "origins", "GET /creators/tips": "events",
		"GET /payouts/history": "history", "GET /creators/analytics": "data.topSupporters",
	} {
		next.do(route, nil).ok().has(list, []any{})
	}
	next.update(object{"walletAddress": wallet}).ok()
	next.allow(shop).ok()

	old.isSignedOut()
	s.login(old.email, goodPassword).refused(401, badCredentials)
	next.delete(code).refused(400, badCode)
	for _, u := range []*user{old, next} { // both have the old key
		u.init(shop).refused(401, badKey)
		u.tip(sdkToken).refused(401, badSDKToken)
	}
	for _, b := range bills {
		b.status().refused(404, "Intent not found")
		b.ask(otherWallet).refused(404, "Intent not found")
	}
	assert.Equal(t, 404, s.download("/checkout/"+old.id).status)
}
