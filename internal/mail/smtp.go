package mail

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

// SMTPConfig configures an SMTP mailer. Only URL and From are required.
type SMTPConfig struct {
	// URL is smtp://[user:password@]host[:587], which uses STARTTLS when it is
	// offered and insists on it before a password leaves this host, or
	// smtps://[user:password@]host[:465], which starts with TLS.
	URL string
	// From is the sender, with or without a display name.
	From string
	// Hostname names this service in EHLO and Message-ID. It may be an IP
	// address or localhost.
	Hostname string
	// Log defaults to slog.Default.
	Log *slog.Logger

	// Timeout limits opening a session, and separately limits sending a mail. Default 15s.
	Timeout time.Duration
	// Backoff is the wait before a mail's first retry. The wait doubles with each retry, up to 32 times
	// Backoff. Default 1s.
	Backoff time.Duration
	// GiveUpAfter is the age at which an undelivered mail is dropped. The default, 9m, lets the last attempt
	// end within the ten minutes for which a code is valid.
	GiveUpAfter time.Duration
	// ProbeEvery is how often a server that is down is tried. Default 3s.
	ProbeEvery time.Duration
	// QueueSize bounds the mails accepted and not yet delivered. Default 1024.
	QueueSize int
	// Workers bounds the mails being sent at once. Default 4.
	Workers int
	// RootCAs are the certificate authorities to trust. The default is the system's.
	RootCAs *x509.CertPool
}

// SMTP is the Mailer that sends mail through an SMTP server. Its queue is only in memory, because mails hold
// unencrypted codes.
type SMTP struct {
	cfg      SMTPConfig
	sender   sender
	relay    *relay
	queue    *queue
	health   health
	failures atomic.Uint64
	stop     context.CancelFunc
	running  sync.WaitGroup
}

var _ Mailer = (*SMTP)(nil)

// NewSMTP checks the configuration and starts the workers, which Close stops.
// It opens no connection until the first mail.
func NewSMTP(cfg SMTPConfig) (*SMTP, error) {
	if min(cfg.Timeout, cfg.Backoff, cfg.GiveUpAfter, cfg.ProbeEvery) < 0 || min(cfg.QueueSize, cfg.Workers) < 0 {
		return nil, errors.New("SMTP timeouts and sizes must not be negative")
	}
	cfg.Log = cmp.Or(cfg.Log, slog.Default())
	cfg.Timeout = cmp.Or(cfg.Timeout, 15*time.Second)
	cfg.Backoff = cmp.Or(cfg.Backoff, time.Second)
	cfg.GiveUpAfter = cmp.Or(cfg.GiveUpAfter, 9*time.Minute)
	cfg.ProbeEvery = cmp.Or(cfg.ProbeEvery, 3*time.Second)
	cfg.QueueSize = cmp.Or(cfg.QueueSize, 1024)
	cfg.Workers = cmp.Or(cfg.Workers, 4)

	r, err := parseRelay(cfg.URL)
	if err != nil {
		return nil, err
	}
	from, err := newSender(cfg.From, domainName(cfg.Hostname))
	if err != nil {
		return nil, err
	}
	r.hostname, r.from, r.timeout, r.tls.RootCAs = cfg.Hostname, envelopePath(from.from), cfg.Timeout, cfg.RootCAs

	ctx, stop := context.WithCancel(context.Background())
	s := &SMTP{cfg: cfg, sender: from, relay: r, queue: newQueue(cfg.QueueSize), stop: stop}
	for range cfg.Workers {
		s.running.Go(func() { s.work(ctx) })
	}
	s.running.Go(func() { s.probe(ctx) })
	return s, nil
}

// Ready fails while the queue is full or closed, or the server is down.
func (s *SMTP) Ready() error {
	if err := s.queue.checkRoom(); err != nil {
		return err
	}
	return s.health.err()
}

// Send queues a message. It does so even while the server is down, since a
// security notice is better late than never.
func (s *SMTP) Send(m Message) error {
	mail, err := s.sender.encode(m)
	if err != nil {
		return err
	}
	return s.queue.add(&queuedMail{encoded: mail, expires: time.Now().Add(s.cfg.GiveUpAfter)})
}

// Deliver makes one attempt at once. It does not use the queue, so it delays none of the queued codes. While
// the server is down, it fails without connecting.
func (s *SMTP) Deliver(ctx context.Context, m Message) error {
	mail, err := s.sender.encode(m)
	if err = cmp.Or(err, s.health.err()); err != nil {
		return err
	}
	if err = s.deliver(ctx, mail); err != nil && ctx.Err() == nil {
		s.failures.Add(1)
	}
	return err
}

// Try checks the settings: it connects, logs in and names the sender, but sends no mail.
func (s *SMTP) Try(ctx context.Context) error {
	session, err := s.relay.open(ctx)
	if err == nil {
		session.quit()
	}
	return err
}

// IsUndeliverable reports whether err says that the recipient was refused, so that a retry would not help.
func IsUndeliverable(err error) bool {
	_, refused := errors.AsType[recipientRefusedError](err)
	return refused
}

// Failures counts the delivery attempts that have failed so far.
func (s *SMTP) Failures() uint64 { return s.failures.Load() }

// Close refuses new mail and delivers what is queued until ctx ends. Then it
// cuts every connection, and its error says how many mails are lost.
func (s *SMTP) Close(ctx context.Context) error {
	s.queue.close()
	s.queue.wakeAll()
	select {
	case <-s.queue.drained:
	case <-ctx.Done():
	}
	s.stop()
	s.running.Wait()
	s.queue.wakeAll() // stops the timers
	if n := s.queue.len(); n > 0 {
		return fmt.Errorf("stopped with %d mail(s) undelivered: %w", n, cmp.Or(ctx.Err(), context.Canceled))
	}
	return nil
}

func (s *SMTP) work(ctx context.Context) {
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case rq := <-s.queue.due:
			s.attemptNext(ctx, rq)
		}
	}
}

// attemptNext tries to deliver a recipient's oldest mail. Then it removes the mail from the queue, or
// schedules a retry.
func (s *SMTP) attemptNext(ctx context.Context, rq *recipientQueue) {
	mail := s.queue.first(rq)
	log := s.cfg.Log.With("message_id", mail.id)
	if !time.Now().Before(mail.expires) {
		log.Error("mail dropped: not delivered in time", "attempts", mail.attempts)
		s.queue.finish(rq)
		return
	}

	mail.attempts++
	err := s.deliver(ctx, mail.encoded)
	if err == nil {
		log.Debug("mail delivered", "attempts", mail.attempts)
		s.queue.finish(rq)
		return
	}
	if ctx.Err() != nil {
		return // Close interrupted the attempt, and reports the mail as undelivered
	}
	s.failures.Add(1)
	if _, rejected := errors.AsType[mailRejectedError](err); rejected || IsUndeliverable(err) {
		log.Error("mail dropped: refused by the SMTP server", "error", err)
		s.queue.finish(rq)
		return
	}
	wait := min(s.cfg.Backoff<<min(mail.attempts-1, 5), time.Until(mail.expires))
	log.Warn("mail not delivered yet", "attempts", mail.attempts, "wait", wait, "error", err)
	s.queue.retryAfter(rq, wait)
}

func (s *SMTP) deliver(ctx context.Context, mail encoded) (err error) {
	if err := s.health.paused(); err != nil {
		return err
	}
	defer func() { s.recordResult(err) }()
	session, err := s.relay.open(ctx)
	if ctx.Err() == nil {
		s.recordConnection(err)
	}
	if err != nil {
		return err
	}
	defer session.quit()
	return session.send(mail)
}
