package mail

import (
	"context"
	"crypto/x509"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
)

var (
	plain = []string{"PLAIN"}
	login = []string{"LOGIN"}
)

func TestDelivers(t *testing.T) {
	for name, c := range map[string]struct {
		server    *server
		url       string
		encrypted bool
	}{
		"no TLS and no login":            {&server{}, "smtp://" + remoteHost, false},
		"STARTTLS whenever offered":      {&server{startTLS: true}, "smtp://" + remoteHost, true},
		"STARTTLS before the login":      {&server{startTLS: true, mechanisms: plain}, "smtp://" + credentials + remoteHost, true},
		"TLS first":                      {&server{implicitTLS: true, mechanisms: plain}, "smtps://" + credentials + remoteHost, true},
		"only AUTH LOGIN":                {&server{startTLS: true, mechanisms: login}, "smtp://" + credentials + remoteHost, true},
		"plain link on this host, PLAIN": {&server{mechanisms: plain}, "smtp://" + credentials + "127.0.0.2", false},
		"plain link on this host, LOGIN": {&server{mechanisms: login}, "smtp://" + credentials + "localhost", false},
		"any certificate on this host":   {&server{startTLS: true}, "smtp://localhost", true},
	} {
		t.Run(name, func(t *testing.T) {
			srv := c.server.start(t)
			m, _ := srv.mailer(t, SMTPConfig{URL: c.url, Hostname: "pay.example"})
			require.NoError(t, m.Ready())
			sent := codeFor("ann@example.com")
			require.NoError(t, m.Send(sent))
			drain(t, m)

			got := srv.next(t)
			require.Equal(t, "ann@example.com", got.to)
			require.Equal(t, "pay.example", got.hello)
			require.Equal(t, c.encrypted, got.encrypted)
			mail := decode(t, got.raw)
			require.Equal(t, sent.Text, mail.text)
			require.Equal(t, sent.HTML, mail.html)
			require.Equal(t, sent.Subject, mail.header.Get("Subject"))
			require.Equal(t, `"Tips" <tips@tips.example>`, mail.header.Get("From"))
			require.Contains(t, mail.header.Get("Message-ID"), "@pay.example>")
			require.Zero(t, m.Failures())
			require.EqualValues(t, 1, srv.connections.Load())
		})
	}
}

func TestServerThatRefusesEHLOLocalhost(t *testing.T) {
	srv := new(server).start(t)
	for _, hostname := range []string{"localhost", "127.0.0.1", "::1", ""} {
		m, _ := srv.mailer(t, SMTPConfig{Hostname: hostname})
		require.NoError(t, m.Send(codeFor("ann@example.com")))
		require.Equal(t, "[127.0.0.1]", srv.next(t).hello)
	}
}

func TestNoConnectionBeforeTheFirstMail(t *testing.T) {
	srv := new(server).start(t)
	m, _ := srv.mailer(t, SMTPConfig{ProbeEvery: time.Millisecond})
	poll.Never(t, 50*time.Millisecond, "the mailer connects or is not ready", func() bool { return m.Ready() != nil || srv.connections.Load() > 0 })
}

func TestServerThatSaysNothingIsTimedOutAndRetried(t *testing.T) {
	srv := new(server).start(t)
	srv.silent.Store(true)
	m, logs := srv.mailer(t, SMTPConfig{Timeout: 300 * time.Millisecond})
	require.NoError(t, m.Send(codeFor("ann@example.com")))
	poll.Until(t, patience, "an attempt has failed", func() bool { return m.Failures() > 0 })
	srv.silent.Store(false)
	require.Equal(t, "ann@example.com", srv.next(t).to)
	require.Contains(t, logs.String(), "i/o timeout")
}

func TestServerThatFallsSilentMidMailIsTimedOutAndRetried(t *testing.T) {
	var calls atomic.Int32
	srv := (&server{onRcpt: func(string) error {
		if calls.Add(1) == 1 {
			<-t.Context().Done()
		}
		return nil
	}}).start(t)
	m, _ := srv.mailer(t, SMTPConfig{Timeout: 300 * time.Millisecond})
	require.NoError(t, m.Send(codeFor("ann@example.com")))
	require.Equal(t, "ann@example.com", srv.next(t).to)
	require.NotZero(t, m.Failures())
}

func TestUnusableServerGetsNoCredentialsAndIsNamedAsTheCause(t *testing.T) {
	const url = "smtp://" + credentials + remoteHost
	for name, c := range map[string]struct {
		server *server
		cfg    SMTPConfig
		cause  string
	}{
		"plain link off this host": {&server{mechanisms: []string{"PLAIN", "LOGIN"}}, SMTPConfig{URL: url}, "offers no STARTTLS"},
		"unknown certificate":      {&server{startTLS: true, mechanisms: plain}, SMTPConfig{URL: url, RootCAs: x509.NewCertPool()}, "unknown authority"},
		"another's certificate":    {&server{implicitTLS: true, mechanisms: plain}, SMTPConfig{URL: "smtps://" + credentials + "localhost"}, "not localhost"},
		"smtps to a plain port":    {&server{mechanisms: plain}, SMTPConfig{URL: "smtps://" + credentials + remoteHost}, "needs smtp://"},
		"no known mechanism":       {&server{startTLS: true, mechanisms: []string{"XOAUTH2"}}, SMTPConfig{URL: url}, "neither AUTH PLAIN nor AUTH LOGIN"},
		"login wanted, none given": {&server{mechanisms: plain}, SMTPConfig{}, "authentication required"},
	} {
		t.Run(name, func(t *testing.T) {
			srv := c.server.start(t)
			m, _ := srv.mailer(t, c.cfg)
			require.NoError(t, m.Send(codeFor("ann@example.com")))
			poll.Until(t, patience, "the server counts as down", func() bool { return m.Ready() != nil })
			require.ErrorContains(t, m.Ready(), c.cause)
			require.Zero(t, srv.logins.Load())
			require.Empty(t, srv.inbox)
		})
	}
}

func TestRefusedRecipientAffectsNoOtherMail(t *testing.T) {
	srv := (&server{onRcpt: func(to string) error {
		if to == "gone@example.com" {
			return reply(554, "no such user")
		}
		return nil
	}}).start(t)
	m, _ := srv.mailer(t, SMTPConfig{})
	for range 2 * downAfter {
		require.NoError(t, m.Send(codeFor("gone@example.com")))
	}
	poll.Until(t, patience, "the queue is empty", func() bool { return m.queue.len() == 0 })
	require.NoError(t, m.Ready())

	for _, to := range []string{"ann@example.com", "gone@example.com", "bob@example.com"} {
		require.NoError(t, m.Send(codeFor(to)))
	}
	drain(t, m)
	a, b := srv.next(t), srv.next(t)
	require.ElementsMatch(t, []string{"ann@example.com", "bob@example.com"}, []string{a.to, b.to})
	require.NotEqual(t, decode(t, a.raw).header.Get("Message-ID"), decode(t, b.raw).header.Get("Message-ID"))
	require.EqualValues(t, 2*downAfter+1, m.Failures(), "one attempt for each refused mail")
}

func TestNameStaysText(t *testing.T) {
	srv := new(server).start(t)
	m, logs := srv.mailer(t, SMTPConfig{})
	name := "<script>alert(\"x\")</script> O'Neil\r\nBcc: eve@example.com\r\n.\r\n111111"
	require.NoError(t, m.Send(Code(CodeMail{To: "ann@example.com", Name: name, Purpose: "signin", Code: testCode, ValidFor: 10 * time.Minute, BySession: true})))
	drain(t, m)

	got := srv.next(t)
	mail := decode(t, got.raw)
	require.Contains(t, mail.text, `Hello <script>alert("x")</script> O'Neil Bcc: eve@example.com . 111111,`)
	require.Contains(t, mail.html, "&lt;script&gt;alert(&#34;x&#34;)&lt;/script&gt; O&#39;Neil")
	require.NotContains(t, mail.html, "<script")
	require.NotRegexp(t, "script|Bcc", fmt.Sprint(mail.header, logs))
	require.Equal(t, []string{testCode}, codeLine.FindAllString(string(got.raw), -1))
	require.Empty(t, srv.inbox)
}

func TestRetryHoldsUpOnlyItsOwnRecipient(t *testing.T) {
	var deferred atomic.Bool
	srv := (&server{onRcpt: func(string) error {
		if deferred.CompareAndSwap(false, true) {
			return reply(451, "try later")
		}
		return nil
	}}).start(t)
	m, _ := srv.mailer(t, SMTPConfig{Workers: 1, Backoff: time.Hour})
	for _, name := range []string{"First", "Second", "Third"} {
		require.NoError(t, m.Send(WalletChanged("ann@example.com", name, "")))
	}
	require.NoError(t, m.Send(codeFor("bob@example.com")))
	require.Equal(t, "bob@example.com", srv.next(t).to)
	require.Empty(t, srv.inbox)

	drain(t, m) // does not sit out the back-off
	for _, name := range []string{"First", "Second", "Third"} {
		require.Contains(t, decode(t, srv.next(t).raw).text, name)
	}
}

func TestRetriesSendTheSameBytesAndLogNoEcho(t *testing.T) {
	attempts := make(chan string, 3)
	srv := (&server{onData: func(raw []byte) error {
		attempts <- string(raw)
		if len(attempts) == 1 {
			return reply(451, "scanning "+testCode)
		}
		return reply(554, "spam: "+testCode)
	}}).start(t)
	m, logs := srv.mailer(t, SMTPConfig{})
	require.NoError(t, m.Send(codeFor("ann@example.com")))
	drain(t, m)
	require.Len(t, attempts, 2)
	first, second := <-attempts, <-attempts
	require.Equal(t, first, second)
	require.Contains(t, logs.String(), "answered 451 4.0.0")
	require.Contains(t, logs.String(), "answered 554 5.0.0")
	require.NotContains(t, logs.String(), testCode)
}

func TestRetriesEnd(t *testing.T) {
	srv := (&server{onRcpt: func(string) error { return reply(451, "try later") }}).start(t)
	m, logs := srv.mailer(t, SMTPConfig{Backoff: 20 * time.Millisecond, GiveUpAfter: 300 * time.Millisecond})
	require.NoError(t, m.Send(codeFor("ann@example.com")))
	poll.Until(t, patience, "the queue is empty", func() bool { return m.queue.len() == 0 })
	require.Contains(t, logs.String(), "not delivered in time")
	require.LessOrEqual(t, m.Failures(), uint64(4), "waits of 20, 40, 80 and 160 ms leave no room for more")
	require.NoError(t, m.Ready())
}

func TestFullQueue(t *testing.T) {
	release := make(chan struct{})
	srv := (&server{onRcpt: func(string) error { <-release; return nil }}).start(t)
	m, _ := srv.mailer(t, SMTPConfig{QueueSize: 3, Workers: 1})
	for i := range 3 {
		require.NoError(t, m.Ready())
		require.NoError(t, m.Send(codeFor(fmt.Sprintf("user%d@example.com", i))))
	}
	require.ErrorContains(t, m.Ready(), "queue is full")
	require.ErrorContains(t, m.Send(codeFor("late@example.com")), "queue is full")

	close(release)
	poll.Until(t, patience, "the queue has room", func() bool { return m.Ready() == nil })
	drain(t, m)
	require.Len(t, srv.inbox, 3)
}

func TestNoticesQueuedWhileDownLeaveOnRecovery(t *testing.T) {
	srv := (&server{mechanisms: plain}).start(t)
	srv.deferLogin.Store(true)
	m, _ := srv.mailer(t, SMTPConfig{URL: "smtp://" + credentials + "localhost", Backoff: time.Hour, ProbeEvery: 10 * time.Millisecond})
	for i := range downAfter + 1 {
		require.NoError(t, m.Send(WalletChanged(fmt.Sprintf("user%d@example.com", i), "Ann", "")))
		poll.Until(t, patience, "the mail waits for a retry", func() bool { return waitingRecipients(m) == i+1 })
		require.Equal(t, i+1 >= downAfter, m.Ready() != nil)
	}
	require.EqualError(t, m.Ready(), "the SMTP server is down: log in with the SMTP URL's user and password: the server answered 454 4.0.0 try again later")
	require.EqualValues(t, downAfter+1, m.Failures(), "probes are not deliveries")

	srv.deferLogin.Store(false)
	poll.Until(t, patience, "the server is back and has every mail", func() bool { return m.Ready() == nil && len(srv.inbox) == downAfter+1 })
}

func waitingRecipients(m *SMTP) int {
	m.queue.mu.Lock()
	defer m.queue.mu.Unlock()
	return len(m.queue.waiting)
}

func TestRecoversWithNoMailAndPastAHungProbe(t *testing.T) {
	srv := new(server).start(t)
	srv.hangUp.Store(true)
	m, logs := srv.mailer(t, SMTPConfig{Timeout: time.Hour, GiveUpAfter: 200 * time.Millisecond, ProbeEvery: 20 * time.Millisecond})
	poll.Until(t, patience, "the server counts as down", func() bool { return m.Ready() != nil || m.Send(codeFor("ann@example.com")) != nil })
	poll.Until(t, patience, "the queue is empty", func() bool { return m.queue.len() == 0 })
	require.ErrorContains(t, m.Ready(), "SMTP server is down")

	srv.silent.Store(true)
	srv.hangUp.Store(false)
	before := srv.connections.Load()
	poll.Until(t, patience, "a probe hangs", func() bool { return srv.connections.Load() > before+1 })
	srv.silent.Store(false)
	poll.Until(t, patience, "the server is back", func() bool { return m.Ready() == nil })
	drain(t, m)
	require.Empty(t, srv.inbox)
	require.Equal(t, 1, strings.Count(logs.String(), "server is down"))
	require.Equal(t, 1, strings.Count(logs.String(), "server is back"))
}

func TestCloseDeliversWhatIsQueuedInOrder(t *testing.T) {
	srv := new(server).start(t)
	m, _ := srv.mailer(t, SMTPConfig{})
	want, got := map[string][]string{}, map[string][]string{}
	for i := range 40 {
		mail := WalletChanged(fmt.Sprintf("user%d@example.com", i/8), fmt.Sprint("Number ", i), "")
		want[mail.To] = append(want[mail.To], mail.Text)
		require.NoError(t, m.Send(mail))
	}
	drain(t, m)
	require.Len(t, srv.inbox, 40)
	for range 40 {
		mail := srv.next(t)
		got[mail.to] = append(got[mail.to], decode(t, mail.raw).text)
	}
	require.Equal(t, want, got)
	require.ErrorContains(t, m.Ready(), "closed")
	require.ErrorContains(t, m.Send(codeFor("ann@example.com")), "closed")
}

func TestCloseCutsAHungDeliveryWhenItsContextEnds(t *testing.T) {
	srv := new(server).start(t)
	srv.silent.Store(true)
	m, _ := srv.mailer(t, SMTPConfig{Timeout: time.Hour})
	require.NoError(t, m.Send(codeFor("ann@example.com")))
	poll.Until(t, patience, "the mailer has connected", func() bool { return srv.connections.Load() == 1 })

	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	err := m.Close(ctx)
	require.ErrorIs(t, err, context.DeadlineExceeded)
	require.ErrorContains(t, err, "1 mail(s) undelivered")
}

func TestAServerThatRejectsEveryMailIsQuotedAndCountsAsDown(t *testing.T) {
	srv := (&server{onData: func([]byte) error { return reply(554, "Message rejected: sender not verified "+testCode) }}).start(t)
	m, logs := srv.mailer(t, SMTPConfig{})
	for range downAfter {
		require.NoError(t, m.Ready())
		require.False(t, IsUndeliverable(m.Deliver(t.Context(), codeFor("ann@example.com"))), "a notice must outlast it")
	}
	require.ErrorContains(t, m.Ready(), "Message rejected: sender not verified")
	require.Contains(t, logs.String(), "sender not verified")
	require.NotContains(t, logs.String(), testCode)
}

func TestARefusedPasswordIsNotTriedAgainForMinutes(t *testing.T) {
	srv := (&server{mechanisms: plain}).start(t)
	m, logs := srv.mailer(t, SMTPConfig{URL: "smtp://someone:not-the-password@127.0.0.1"})
	require.Error(t, m.Deliver(t.Context(), codeFor("ann@example.com")))
	tries := srv.logins.Load()
	require.ErrorContains(t, m.Ready(), "left alone for 5m")
	require.NoError(t, m.Send(codeFor("ann@example.com")))
	poll.Until(t, patience, "five attempts have failed", func() bool { return m.Failures() > 4 })
	require.Equal(t, tries, srv.logins.Load())
	require.NotContains(t, logs.String(), "not-the-password")
}
