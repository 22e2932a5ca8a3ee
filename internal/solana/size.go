package solana

import "time"

// Some providers take fewer accounts or signatures in one call than Solana's own server does, and do not
// say how many. The limit is found by halving the distance between a size that worked and one that was refused.

// sizeMemory is how long a refusal counts. After it the full size is tried again, since a plan can change.
const sizeMemory = time.Hour

// errTooLarge makes ask repeat a call at a smaller size. It reaches no caller.
var errTooLarge = &Unavailable{Why: "refused a call as too large"}

// sizes has, for each method that takes or returns a list, the smallest useful and the largest possible length.
var sizes = map[string]struct{ least, most int }{
	getMultipleAccounts:     {2, MaxAccounts + 1}, // one of them is the clock
	getSignatureStatuses:    {1, MaxStatuses},
	getSignaturesForAddress: {1, MaxListed},
}

// sizeLimit is what is known of one server's limit for one method.
type sizeLimit struct {
	// worked is the largest size that worked. refused is the smallest that was refused, or 0.
	worked, refused int
	refusedAt       time.Time
}

// size is the largest size to try next.
func (s *server) size(method string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	l := &s.method(method).sizeLimit
	if l.refused == 0 || time.Since(l.refusedAt) > sizeMemory {
		l.refused = 0
		return sizes[method].most
	}
	return max((l.worked+l.refused)/2, sizes[method].least)
}

// learnTooLarge notes a refusal, and reports whether a smaller call is worth trying. If even the smallest
// call is refused, the size was not the cause.
func (s *server) learnTooLarge(r request) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	l := &s.method(r.method).sizeLimit
	if r.size <= sizes[r.method].least {
		*l = sizeLimit{}
		return false
	}
	if l.worked >= r.size { // the limit has been lowered
		l.worked = 0
	}
	if l.refused == 0 || r.size < l.refused {
		l.refused, l.refusedAt = r.size, time.Now()
	}
	return true
}

// knownSize is the largest size that has worked on a server that refuses larger ones, or 0.
func (s *server) knownSize(method string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	if l := s.method(method).sizeLimit; l.refused != 0 {
		return l.worked
	}
	return 0
}
