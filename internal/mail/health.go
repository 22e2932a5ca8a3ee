package mail

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

const (
	// downAfter is how many connections in a row must fail, or how many mails in a row must be rejected,
	// before the server counts as down. A refused recipient never counts, so that one bad address cannot stop
	// the codes of other users.
	downAfter = 3
	// After a refused password, no mail is tried for loginPause. After downAfter rejected mails in a row, no
	// mail is tried for rejectionPause.
	loginPause, rejectionPause = 5 * time.Minute, time.Minute
)

// health tracks whether the SMTP server works, from the results of the latest connections and mails.
type health struct {
	mu       sync.Mutex
	failures int   // connections that failed in a row
	cause    error // the result of the last connection

	rejections  int // mails that were rejected in a row
	pausedUntil time.Time
	pausedBy    error
}

// paused returns an error during a pause, when no connection may be opened.
func (h *health) paused() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if wait := time.Until(h.pausedUntil); wait > 0 {
		return fmt.Errorf("the SMTP server is left alone for %s: %w", wait.Round(time.Second), h.pausedBy)
	}
	return nil
}

// recordResult records the result of a login or of a mail. It returns the length of the pause that this result
// starts, or 0.
func (h *health) recordResult(err error) (pause time.Duration) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if _, refused := errors.AsType[loginError](err); refused {
		pause = loginPause
	} else if _, rejected := errors.AsType[mailRejectedError](err); rejected {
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

// recordConnection records whether a session could be opened. It reports whether the server has just gone down
// or has just come back.
func (h *health) recordConnection(err error) (changed bool) {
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

// err returns an error while the server is paused or down.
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

// recordConnection records whether a session could be opened, and logs when the server goes down or comes
// back. When the server comes back, all mails that wait for a retry are tried at once.
func (s *SMTP) recordConnection(err error) {
	if !s.health.recordConnection(err) {
		return
	}
	if err != nil {
		s.cfg.Log.Error("the SMTP server is down; no codes are sent until it is back", "server", s.relay.addr, "error", err)
		return
	}
	s.cfg.Log.Info("the SMTP server is back", "server", s.relay.addr)
	s.queue.wakeAll()
}

// recordResult records the result of a login or of a mail, and logs the pause that it starts, if any.
func (s *SMTP) recordResult(err error) {
	if pause := s.health.recordResult(err); pause > 0 {
		s.cfg.Log.Error("the SMTP server takes no mail; no codes are sent for now", "server", s.relay.addr, "pause", pause, "error", err)
	}
}

// probe connects regularly to a server that is down, to notice when it is back. Ordinary mail cannot do that
// job, because callers send no codes while Ready fails. Probes may overlap, so a probe that hangs does not
// delay the next one. The timeout limits how many run at once.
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
			// A failed probe is not recorded as a failed connection: the server already counts as down, and a
			// later probe may have succeeded in the meantime.
			if session, err := s.relay.open(ctx); err == nil {
				s.recordConnection(nil)
				session.quit()
			} else {
				s.recordResult(err)
			}
		})
	}
}
