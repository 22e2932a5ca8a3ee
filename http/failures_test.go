package http_test

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/persistence"
)

// closedPort is a loopback address that refuses connections. It stays bound, so nothing else can take it.
func closedPort(t *testing.T) string {
	socket, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, 0)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, syscall.Close(socket)) })
	require.NoError(t, syscall.Bind(socket, &syscall.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}))
	bound, err := syscall.Getsockname(socket)
	require.NoError(t, err)
	return fmt.Sprint("127.0.0.1:", bound.(*syscall.SockaddrInet4).Port)
}

func TestWhileMailIsDownNoCodeIsPromised(t *testing.T) {
	t.Parallel()
	s := start(t, useSMTP(closedPort(t)))
	ann := s.user("ann")
	ann.startCode().ok() // queued for retries: nothing is known against the server yet
	poll.Until(t, time.Minute, "the mailer reports that mail is down", func() bool { return s.rules.Mailer.Ready() != nil })

	for range 6 { // more than the account's limit, which these do not use up
		ann.startCode().refused(503, unavailable).because("Mail")
	}
	ann.update(object{"walletAddress": wallet}).refused(503, unavailable)
	s.login(ann.email, goodPassword).ok().has("user.walletPublicKey", nil)
}

func TestAFailingDiskHidesTheVerdictOfAGuess(t *testing.T) {
	t.Parallel()
	// Each guess has a node of its own, so that it is the one whose write fails.
	guess := func(right bool) reply {
		s := start(t)
		ann := s.user("ann")
		code := ann.code()
		sent := map[bool]string{true: code, false: wrongCode}[right]
		s.diskFaults.On()
		r := ann.verify(sent).refused(503, unavailable)
		s.do("GET /readyz", nil).refused(503, unavailable)
		s.do("GET /healthz", nil).ok()
		s.restart()
		ann.verify(code).ok()
		return r
	}
	right, wrong := guess(true), guess(false)
	assert.Equal(t, string(right.body), string(wrong.body))
	assert.Equal(t, right.header.Get("Retry-After"), wrong.header.Get("Retry-After"))
}

func TestNoWriteSucceedsOnAFailingDisk(t *testing.T) {
	t.Parallel()
	for name, write := range map[string]func(*user) reply{
		"register": func(u *user) reply { return u.s.register("bob@example.com", goodPassword, "Bob") },
		"login":    func(u *user) reply { return u.s.login(u.email, "wrong horse") },
		"logout":   func(u *user) reply { return u.do("POST /auth/logout", nil) },
		"code":     (*user).startCode,
		"wallet":   func(u *user) reply { return u.update(object{"walletAddress": otherWallet}) },
		"new key":  func(u *user) reply { return u.do("POST /creators/api-keys", nil) },
		"revoke":   func(u *user) reply { return u.do("DELETE /creators/api-keys/"+u.keyID, nil) },
		"origins":  func(u *user) reply { return u.allow() },
		"init":     func(u *user) reply { return u.init(shop) },
		"tip":      func(u *user) reply { return u.tip(u.key) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := start(t)
			ann := s.creator("ann")
			ann.mint()
			mails := s.mailFiles()
			s.diskFaults.On()
			write(ann).refused(503, unavailable)
			assert.Equal(t, mails, s.mailFiles())
		})
	}
}

func TestNoSecretIsStoredInTheClear(t *testing.T) {
	t.Parallel()
	s := start(t)
	s.register("bob@example.com", "a password of his own", "Bob").ok()
	ann := s.creator("ann")
	ann.verify(ann.code()).ok()
	ann.tip(ann.mint(), header("Idempotency-Key", "order-1")).ok()
	ann.codeFor("wallet")

	var stored strings.Builder
	require.NoError(t, s.store.Scan(persistence.Range{}, func(r persistence.Record) (bool, error) {
		fmt.Fprintf(&stored, "%s\n%s\n", r.Key, r.Value)
		return true, nil
	}))
	for _, public := range []string{"$argon2id$v=19$m=19456,t=2,p=1$", ann.email, ann.keyID, otherWallet} {
		require.Contains(t, stored.String(), public)
	}
	s.assertNoSecretIn("the store", stored.String())
}
