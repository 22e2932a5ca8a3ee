package mail

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// downAfter is how many sessions in a row must fail to open before the server
// counts as down. What happens to a single mail never counts, so no recipient
// can stop the codes of others.
const downAfter = 3

// health is what the latest sessions showed of the server.
type health struct {
	mu       sync.Mutex
	failures int // in a row
	cause    error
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
		if s.health.err() == nil {
			continue
		}
		s.running.Go(func() {
			// A failure is no news, and may be older than another probe's success.
			if session, err := s.relay.open(ctx); err == nil {
				s.observe(nil)
				session.quit()
			}
		})
	}
}
