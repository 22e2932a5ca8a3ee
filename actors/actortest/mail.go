package actortest

import (
	"context"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"

	"tipstack/internal/mail"
)

// MailTap notes what passes through it to a real mailer.
type MailTap struct {
	mail.Mailer
	// PanicOnce is for Ready, which comes before a commit, and PanicOnSend for Send, which comes after.
	PanicOnce, PanicOnSend atomic.Bool

	awaitDeliveries func()
	// twinned is set once two workers deliver. Both may send a notice, which then counts once, by its id.
	twinned atomic.Bool
	sentIDs sync.Map

	mu       sync.Mutex
	codes    []string
	lockouts int
	all      int
}

var sixDigits = regexp.MustCompile(`\b\d{6}\b`)

func (m *MailTap) Ready() error {
	if m.PanicOnce.Swap(false) {
		panic("the mailer broke")
	}
	return m.Mailer.Ready()
}

func (m *MailTap) Send(message mail.Message) error {
	if m.PanicOnSend.Swap(false) {
		panic("the mailer broke")
	}
	return m.Deliver(context.Background(), message)
}

func (m *MailTap) Deliver(_ context.Context, message mail.Message) error {
	if _, repeat := m.sentIDs.LoadOrStore(message.ID, true); repeat && message.ID != "" && m.twinned.Load() {
		return nil
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.all++
	if code := sixDigits.FindString(message.Text); code != "" {
		m.codes = append(m.codes, code)
	} else if strings.Contains(message.Subject, "locked") {
		m.lockouts++
	}
	return m.Mailer.Send(message)
}

func (m *MailTap) Sent() (codes []string, lockouts int) {
	m.awaitDeliveries()
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.codes, m.lockouts
}

// Count is of every kind of mail.
func (m *MailTap) Count() int {
	m.awaitDeliveries()
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.all
}

func (m *MailTap) LastCode() string {
	codes, _ := m.Sent()
	return codes[len(codes)-1]
}
