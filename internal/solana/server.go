package solana

import (
	"cmp"
	"sync"
	"time"
)

const (
	// When a 429 states no limit, the number of calls that led up to it is taken as the limit, if that
	// is at least leastGuess. The guess is dropped after guessLifetime, in case the 429 had another cause.
	leastGuess    = 10
	guessLifetime = 2 * time.Minute
)

// server is what is known of one RPC server: its network, its limits, and what has been failing.
type server struct {
	url    string
	number int // its place in --solana-rpc, from 1

	firstSlot cached[uint64]

	mu      sync.Mutex
	genesis string
	all     allowance
	methods map[string]*allowance
	// lagJudgedAt is when an answer last showed how current the server is, and behindAt when one was too old.
	lagJudgedAt, behindAt time.Time
}

// allowance is the state of one method, or of all together.
type allowance struct {
	window
	backoff
	sizeLimit
	guessedAt time.Time // zero if the limit was stated
	// proven is set once a call has worked. fault is set from a failed call until the next call that works.
	proven bool
	fault  *Unavailable
	// behind is set if the latest answer was from a state of the chain that is too old.
	behind *Unavailable
}

func newServer(url string, number int, perSecond float64) *server {
	return &server{url: url, number: number, all: allowance{window: window{length: rateWindow, limit: int(perSecond)}}, methods: map[string]*allowance{}}
}

func (s *server) method(name string) *allowance {
	a := s.methods[name]
	if a == nil {
		a = &allowance{window: window{length: methodWindow}}
		s.methods[name] = a
	}
	if !a.guessedAt.IsZero() && time.Since(a.guessedAt) > guessLifetime {
		a.limit, a.guessedAt = 0, time.Time{}
	}
	return a
}

// take counts a call if it may be made now, and otherwise says why not and for how long.
func (s *server) take(p Priority, method string) *Unavailable {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, own := time.Now(), s.method(method)
	if wait := max(s.all.until.Sub(now), own.until.Sub(now)); wait > 0 {
		why := *cmp.Or(s.all.fault, own.fault, &Unavailable{Why: "has asked for a pause"})
		why.Wait = wait
		return &why
	}
	if wait := max(s.all.wait(now, p), own.wait(now, p)); wait > 0 {
		return &Unavailable{Why: "has more calls waiting than its limits and --solana-rpc-rate allow", Wait: wait}
	}
	s.all.add(now, p)
	own.add(now, p)
	return nil
}

// failing reports whether a method's latest call has failed.
func (s *server) failing(method string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.all.fault != nil || s.method(method).fault != nil
}

// paused reports whether a method may not be called now, because of a failure.
func (s *server) paused(method string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return time.Until(s.all.until) > 0 || time.Until(s.method(method).until) > 0
}

// learn notes how a call went. A failure pauses only its method, unless the server was not reached
// or has not said which network it is on.
func (s *server) learn(call request, r response) {
	s.mu.Lock()
	defer s.mu.Unlock()
	a := s.method(call.method)
	if r.methodLimit > 0 {
		a.limit, a.guessedAt = r.methodLimit, time.Time{}
	} else if made := len(a.calls[Paying]) - 1; r.throttled && made >= leastGuess && (a.limit == 0 || made < a.limit) {
		a.limit, a.guessedAt = made, time.Now()
	}
	if r.failure == nil {
		a.succeeded()
		s.all.succeeded()
		a.proven, a.fault, s.all.fault = true, nil, nil
		a.worked = max(a.worked, call.size)
		return
	}
	if r.failure.Behind { // it was one node of the provider's many, or other answers will show it too
		return
	}
	if r.unreached || call.method == getGenesisHash {
		a = &s.all
	}
	r.failure.Wait = a.failed(r.failure.Wait)
	if !r.throttled || a.pause >= 4*firstPause { // one 429 is no fault, but three in a row are
		a.fault = r.failure
	}
}

// fault is why a method cannot be counted on here, or nil.
func (s *server) fault(method string) *Unavailable {
	s.mu.Lock()
	defer s.mu.Unlock()
	own := s.method(method)
	if fault := cmp.Or(s.all.fault, own.fault, own.behind); fault != nil || own.proven {
		return fault
	}
	return &Unavailable{Why: "has not answered " + method + " yet"}
}

// setBehind notes whether a method's latest answer was too old, and reports whether that is a change.
func (s *server) setBehind(method string, behind *Unavailable) (changed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	own := s.method(method)
	changed = (own.behind == nil) != (behind == nil)
	own.behind, s.lagJudgedAt = behind, time.Now()
	if behind != nil {
		s.behindAt = s.lagJudgedAt
	}
	return changed
}

// wasBehind reports whether the server was lately behind the chain, and has not been seen to catch up.
func (s *server) wasBehind() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return time.Since(s.behindAt) < behindMemory && cmp.Or(s.method(getMultipleAccounts).behind, s.method(getLatestBlockhash).behind) != nil
}

func (s *server) lagUnknownFor() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	return time.Since(s.lagJudgedAt)
}

// limit is how many calls of a method the server allows in methodWindow, or 0 if that is not known.
func (s *server) limit(method string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.method(method).limit
}

func (s *server) network() (genesis string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.genesis
}

func (s *server) setNetwork(genesis string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.genesis = genesis
}
