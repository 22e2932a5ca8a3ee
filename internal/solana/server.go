package solana

import (
	"cmp"
	"sync"
	"time"
)

const (
	// A 429 that states no limit shows one, if at least leastGuess calls led up to it. That guess is
	// dropped after guessLifetime, in case the cause was another.
	leastGuess    = 10
	guessLifetime = 2 * time.Minute
)

// server is what is known of one RPC server: its network, its limits, and what has been failing.
type server struct {
	url    string
	number int // its place in --solana-rpc, from 1

	mu      sync.Mutex
	genesis string
	all     allowance
	methods map[string]*allowance
}

// allowance is the state of one method, or of all together.
type allowance struct {
	window
	backoff
	guessedAt time.Time // zero if the limit was stated
	// proven is set once a call has worked, and fault since one has failed, until the next works.
	proven bool
	fault  *Unavailable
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

// learn takes in how a call went. A failure pauses only its method, unless the server was not reached
// or has not said which network it is on.
func (s *server) learn(method string, r response) {
	s.mu.Lock()
	defer s.mu.Unlock()
	a := s.method(method)
	if r.methodLimit > 0 {
		a.limit, a.guessedAt = r.methodLimit, time.Time{}
	} else if made := len(a.calls[Paying]) - 1; r.throttled && made >= leastGuess && (a.limit == 0 || made < a.limit) {
		a.limit, a.guessedAt = made, time.Now()
	}
	if r.failure == nil {
		a.succeeded()
		s.all.succeeded()
		a.proven, a.fault, s.all.fault = true, nil, nil
		return
	}
	if r.unreached || method == getGenesisHash {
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
	if fault := cmp.Or(s.all.fault, own.fault); fault != nil || own.proven {
		return fault
	}
	return &Unavailable{Why: "has not answered " + method + " yet"}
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
