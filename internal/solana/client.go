// Package solana builds transfers for wallets to sign, and reads from the chain what became of them.
// It holds no keys and sends no transactions.
//
// An RPC server can be behind the chain, and can leave things out without an error. So a missing
// transaction is never a verdict here: callers ask again, ask other servers, and compare balances.
package solana

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// Client is the one way to the RPC servers. A URL may hold an API key, so no error or log line has
// a URL in it, nor anything that a server wrote.
type Client struct {
	*shared
	// servers are those that this client asks, in order. Attempt and only make clients with other lists.
	servers []*server
	// evenIfBehind has a server asked in its turn although it was lately found to be behind the chain.
	evenIfBehind bool
	// noRetry has a failed call returned at once.
	noRetry bool
}

// settings never change after NewClient.
type settings struct {
	perSecond float64
	maxLag    time.Duration
	http      *http.Client
	log       *slog.Logger
	now       func() time.Time
	newest    *newestSlot
}

// shared is the state of a client and of all clients that are made from it.
type shared struct {
	settings
	all             []*server
	calls, failures atomic.Uint64

	reads                 batcher
	finding               cached[struct{}]
	network               cached[Network]
	blockhash             cached[Blockhash]
	walletRent, tokenRent cached[uint64]
	noPrice               atomic.Bool
	confinedTo            atomic.Pointer[func() string]
}

// Option changes a default of NewClient.
type Option func(*settings)

// WithMaxLag sets how far a server may be behind this host's clock. The default is DefaultMaxLag.
func WithMaxLag(lag time.Duration) Option { return func(s *settings) { s.maxLag = lag } }

// WithTransport has the calls made through a transport other than the network.
func WithTransport(t http.RoundTripper) Option { return func(s *settings) { s.http.Transport = t } }

// nextURL finds the commas between URLs, and not those inside one.
var nextURL = regexp.MustCompile(`(?i)\s*,\s*([a-z]+://)`)

// NewClient takes URLs with commas between them, in order of preference. It opens no connection.
// It makes at most perSecond calls a second to each server. It uses now to judge prices and lag.
func NewClient(urls string, perSecond float64, now func() time.Time, log *slog.Logger, options ...Option) (*Client, error) {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConnsPerHost = 32
	s := settings{
		perSecond: perSecond, maxLag: DefaultMaxLag, http: &http.Client{Transport: transport, Timeout: callTimeout},
		log: log, now: now, newest: new(newestSlot),
	}
	for _, apply := range options {
		apply(&s)
	}
	var servers []*server
	for one := range strings.SplitSeq(nextURL.ReplaceAllString(strings.Trim(urls, ", "), "\x00$1"), "\x00") {
		if u, err := url.Parse(one); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || strings.Contains(u.Host, ",") {
			return nil, errors.New("it must be an http or https URL, such as https://api.devnet.solana.com, or several with commas between them")
		}
		servers = append(servers, newServer(one, len(servers)+1, perSecond))
	}
	return s.clientOf(servers...), nil
}

func (s settings) clientOf(servers ...*server) *Client {
	return &Client{shared: &shared{settings: s, all: servers}, servers: servers}
}

// Attempt returns the client for repeating a question whose answer lacked something. Attempt 0 is the
// client itself, and each later attempt starts with the next server.
func (c *Client) Attempt(n int) *Client {
	if n == 0 {
		return c
	}
	first := n % len(c.all)
	return &Client{shared: c.shared, servers: slices.Concat(c.all[first:], c.all[:first]), evenIfBehind: true}
}

// only returns a client that asks one server, once.
func (c *Client) only(s *server) *Client {
	return &Client{shared: c.shared, servers: []*server{s}, evenIfBehind: true, noRetry: true}
}

// Calls is the number of calls that have been made.
func (c *Client) Calls() uint64 { return c.calls.Load() }

// Failures is the number of calls that have failed.
func (c *Client) Failures() uint64 { return c.failures.Load() }

// Unavailable says that the chain cannot be read for now.
type Unavailable struct {
	// Why completes the sentence "The Solana RPC server ...".
	Why string
	// Wait is how long it is until another try makes sense.
	Wait time.Duration
	// Lasting is set when only the operator can mend it.
	Lasting bool
	// Behind is set when the server answered, but from a state of the chain that is too old.
	Behind bool
}

func (e *Unavailable) Error() string { return "the Solana RPC server " + e.Why }

var errGaveUp = &Unavailable{Why: "did not answer in time", Wait: 2 * time.Second}

// call makes a call whose parameters are the same for every server.
func call[T any](ctx context.Context, c *Client, p Priority, method string, params ...any) (result T, err error) {
	err = c.ask(ctx, p, method, func(s *server) (err error) {
		result, err = send[T](ctx, c, s, request{method: method, params: params})
		return err
	})
	return result, err
}

// ask runs try with the first server that has room for a call, and after a failure with the next.
// Every error is an *Unavailable.
func (c *Client) ask(ctx context.Context, p Priority, method string, try func(*server) error) error {
	servers, retries := c.candidates(method), len(c.servers)
	var behind error
	for {
		s, err := c.take(ctx, servers, p, method)
		if err != nil {
			return cmp.Or(behind, err)
		}
		err = try(s)
		if errors.Is(err, errTooLarge) {
			continue // the server's limit has been learnt, so the next try is smaller
		}
		if err == nil || c.noRetry || retries == 0 {
			return err
		}
		retries--
		if failure, _ := errors.AsType[*Unavailable](err); failure.Behind && len(servers) > 1 {
			// The server is not paused, so it has to be left out. The others may be down, so the wait for them is short.
			servers = slices.DeleteFunc(slices.Clone(servers), func(other *server) bool { return other == s })
			behind = err
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, 2*rateWindow)
			defer cancel()
		}
	}
}

// candidates leaves out the servers that were lately behind, if another is known to work.
func (c *Client) candidates(method string) []*server {
	if c.evenIfBehind || !slices.ContainsFunc(c.servers, (*server).wasBehind) {
		return c.servers
	}
	current := slices.DeleteFunc(slices.Clone(c.servers), (*server).wasBehind)
	if slices.ContainsFunc(current, func(s *server) bool { return s.fault(method) == nil }) {
		return current
	}
	return c.servers
}

// take waits until one of the servers may be called, and counts the call against that server's limits.
// It does not wait if the wait would end after ctx's deadline.
func (c *Client) take(ctx context.Context, servers []*server, p Priority, method string) (*server, error) {
	for ctx.Err() == nil {
		var soonest *Unavailable
		for _, s := range servers {
			refusal := c.identify(ctx, s)
			if refusal == nil {
				refusal = s.take(p, method)
			}
			if refusal == nil {
				return s, nil
			}
			if soonest == nil || soonest.Lasting && !refusal.Lasting || soonest.Lasting == refusal.Lasting && refusal.Wait < soonest.Wait {
				soonest = refusal
			}
		}
		if deadline, limited := ctx.Deadline(); soonest.Lasting || limited && time.Until(deadline) < soonest.Wait {
			return nil, soonest
		}
		select {
		case <-ctx.Done():
		case <-time.After(soonest.Wait):
		}
	}
	return nil, errGaveUp
}

// send makes a call that take has counted. The call runs to its end even if the caller gives up, so that
// a server which never answers is still paused.
func send[T any](ctx context.Context, c *Client, s *server, r request) (none T, _ error) {
	var result T
	failed := make(chan *Unavailable, 1)
	go func() {
		c.calls.Add(1)
		outcome := post(c.http, s.url, r, &result)
		if outcome.tooLarge && s.learnTooLarge(r) {
			c.log.Info("a Solana RPC server takes less in one call, so calls are split", "server", s.number, "method", r.method, "refused", r.size)
			failed <- errTooLarge
			return
		}
		s.learn(r, outcome)
		if outcome.failure != nil {
			c.failures.Add(1)
			c.log.Warn("a Solana RPC call failed", "server", s.number, "method", r.method, "error", outcome.failure, "pause", outcome.failure.Wait)
		}
		failed <- outcome.failure
	}()
	select {
	case <-ctx.Done():
		return none, errGaveUp
	case failure := <-failed:
		if failure != nil {
			return none, failure
		}
		return result, nil
	}
}
