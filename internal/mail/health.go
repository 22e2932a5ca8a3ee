package mail

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

const (
	// downAfter is how many sessions in a row must fail to open, or mails be rejected, before the server
	// counts as down. A refusal of a recipient never counts, so none can stop the codes of others.
	downAfter = 3
	// A server is left alone for so long after it has refused the password, or rejected every mail.
	loginPause, rejectionPause = 5 * time.Minute, time.Minute
)

// health is what the latest sessions showed of the server.
type health struct {
	mu       sync.Mutex
	failures int // in a row
	cause    error

	rejections  int // in a row
	pausedUntil time.Time
	pausedBy    error
}

// paused is why no session may be opened now, or nil.
func (h *health) paused() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if wait := time.Until(h.pausedUntil); wait > 0 {
		return fmt.Errorf("the SMTP server is left alone for %s: %w", wait.Round(time.Second), h.pausedBy)
	}
	return nil
}

// judge notes the outcome of a login or of a mail, and returns the pause that this starts, or 0.
func (h *health) judge(err error) (pause time.Duration) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if _, refused := errors.AsType[loginError](err); refused {
		pause = loginPause
	} else if _, rejected := errors.AsType[rejectedError](err); rejected {
		if h.rejections++; h.rejections >= downAfter {
			pause = rejectionPause
		}
	} else if err == nil {
		h.rejections = 0
	}
	if pause > 0 {
		h.pausedUntil, h.pausedBy = time.Now().Add(pause), err
	}
	return pause
}

// record notes how opening a session went, and reports whether that changed
// the verdict.
func (h *health) record(err error) (changed bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	wasDown := h.failures >= downAfter
	if h.cause = err; err == nil {
		h.failures = 0
	} else {
		h.failures++
	}
	return wasDown != (h.failures >= downAfter)
}

func (h *health) err() error {
	if err := h.paused(); err != nil {
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.failures < downAfter {
		return nil
	}
	return fmt.Errorf("the SMTP server is down: %w", h.cause)
}

// observe acts on how opening a session went.
func (s *SMTP) observe(err error) {
	if !s.health.record(err) {
		return
	}
	if err != nil {
		s.cfg.Log.Error("the SMTP server is down; no codes are sent until it is back", "server", s.relay.addr, "error", err)
		return
	}
	s.cfg.Log.Info("the SMTP server is back", "server", s.relay.addr)
	s.queue.wakeAll()
}

func (s *SMTP) judge(err error) {
	if pause := s.health.judge(err); pause > 0 {
		s.cfg.Log.Error("the SMTP server takes no mail; no codes are sent for now", "server", s.relay.addr, "pause", pause, "error", err)
	}
}

// probe looks for the return of a server that is down. Mail cannot do that,
// since none may be offered while Ready fails. Probes overlap, so one that
// hangs does not delay the news; the timeout bounds how many there are.
func (s *SMTP) probe(ctx context.Context) {
	tick := time.NewTicker(s.cfg.ProbeEvery)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
		if s.health.err() == nil || s.health.paused() != nil {
			continue
		}
		s.running.Go(func() {
			// A failure is no news, and may be older than another probe's success.
			if session, err := s.relay.open(ctx); err == nil {
				s.observe(nil)
				session.quit()
			} else {
				s.judge(err)
			}
		})
	}
}
