package actors

import (
	"log/slog"
	"sync"
	"time"
)

// A parcel that gets no answer cannot be sent again, because it may have taken effect. So a node sends parcels
// only to an owner that has just answered one. If there is none, it first sends a probe, which is an empty parcel.
// A probe crosses the second port of both nodes, there and back. If it is not answered in time, the node serves
// the call itself, which is always safe: see remoteOwner.
const (
	// answerHoldsFor is how long an answer shows that a link works. Calls that are sent this soon after a link
	// has failed are lost.
	answerHoldsFor = 100 * time.Millisecond
	// probePatience is how long calls wait for a probe. After that they are served here without any wait, and one
	// of them sends a new probe this often.
	probePatience = 500 * time.Millisecond
)

// link is what this node knows of the way to another node's actors and back.
type link struct {
	address     string
	probeNumber uint64
	log         *slog.Logger

	mu         sync.Mutex
	answeredAt time.Time
	answered   chan struct{} // closed by the next answer; nil unless a probe is unanswered
	silentFrom time.Time     // when the first unanswered probe was sent
	probedAt   time.Time     // when the last one was
	reported   bool          // the log says that the link is down
}

// noteAnswer records that the other node has answered a parcel.
func (l *link) noteAnswer() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.answeredAt = time.Now()
	if l.answered != nil {
		close(l.answered)
		l.answered = nil
	}
	if l.reported {
		l.reported = false
		l.log.Info("another node's actors answer again", "address", l.address)
	}
}

// works reports whether a parcel would probably be answered. It may call probe, and wait for up to probePatience.
func (l *link) works(probe func()) bool {
	l.mu.Lock()
	now := time.Now()
	if now.Sub(l.answeredAt) < answerHoldsFor {
		l.mu.Unlock()
		return true
	}
	due := l.answered == nil || now.Sub(l.probedAt) >= probePatience
	if l.answered == nil {
		l.answered, l.silentFrom = make(chan struct{}), now
	}
	if due {
		l.probedAt = now
	}
	answered, giveUp := l.answered, l.silentFrom.Add(probePatience)
	l.mu.Unlock()

	if due {
		probe()
	}
	select {
	case <-answered:
		return true
	case <-time.After(time.Until(giveUp)):
		l.report(answered)
		return false
	}
}

// report logs once that the link is down, unless the awaited answer has come meanwhile.
func (l *link) report(awaited chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.answered == awaited && !l.reported {
		l.reported = true
		l.log.Warn("another node's actors do not answer, so this node serves their writes itself: if that lasts, open the second cluster port in both directions",
			"address", l.address)
	}
}
