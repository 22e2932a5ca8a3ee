package actortest

import (
	"context"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"

	"tipstack/internal/mail"
)

// MailTap records the mails that pass through it to a real mailer.
type MailTap struct {
	mail.Mailer
	// PanicOnce makes the next Ready panic, which is before a commit. PanicOnSend makes the next Send panic, which
	// is after one.
	PanicOnce, PanicOnSend atomic.Bool

	awaitDeliveries func()
	// twinned is set once a second System runs. Both may send the same notice, which is then counted once.
	twinned atomic.Bool
	sentIDs sync.Map

	mu       sync.Mutex
	codes    []string
	lockouts int
	all      int
}

var sixDigits = regexp.MustCompile(`\b\d{6}\b`)

// Ready is the real mailer's, unless PanicOnce is set.
func (m *MailTap) Ready() error {
	if m.PanicOnce.Swap(false) {
		panic("the mailer broke")
	}
	return m.Mailer.Ready()
}

// Send is Deliver, unless PanicOnSend is set.
func (m *MailTap) Send(message mail.Message) error {
	if m.PanicOnSend.Swap(false) {
		panic("the mailer broke")
	}
	return m.Deliver(context.Background(), message)
}

// Deliver records a mail, and passes it to the real mailer.
func (m *MailTap) Deliver(_ context.Context, message mail.Message) error {
	// The lock also covers the check for a repeat. Otherwise one worker could skip a notice and delete its
	// record, so that a test stops waiting, before the other worker has counted that notice.
	m.mu.Lock()
	defer m.mu.Unlock()
	if _, repeat := m.sentIDs.LoadOrStore(message.ID, true); repeat && message.ID != "" && m.twinned.Load() {
		return nil
	}
	m.all++
	if code := sixDigits.FindString(message.Text); code != "" {
		m.codes = append(m.codes, code)
	} else if strings.Contains(message.Subject, "locked") {
		m.lockouts++
	}
	return m.Mailer.Send(message)
}

// Sent waits for the due deliveries. It returns the codes mailed so far, and the number of lockout mails.
func (m *MailTap) Sent() (codes []string, lockouts int) {
	m.awaitDeliveries()
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.codes, m.lockouts
}

// Count waits for the due deliveries, and returns the number of mails of any kind.
func (m *MailTap) Count() int {
	m.awaitDeliveries()
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.all
}

// LastCode is the code in the latest mail that had one.
func (m *MailTap) LastCode() string {
	codes, _ := m.Sent()
	return codes[len(codes)-1]
}
