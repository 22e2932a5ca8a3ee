// Package solana builds transfers for wallets to sign, and reads from the chain what became of them.
// It holds no keys and sends no transactions.
package solana

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"time"
)

// Client is the one way to the RPC servers. A URL may hold an API key, so no error or log line has
// a URL in it, nor anything that a server wrote.
type Client struct {
	servers         []*server
	perSecond       float64
	http            *http.Client
	log             *slog.Logger
	now             func() time.Time
	calls, failures atomic.Uint64

	reads                 batcher
	finding               cached[struct{}]
	network               cached[Network]
	blockhash             cached[Blockhash]
	walletRent, tokenRent cached[uint64]
	noPrice               atomic.Bool
	confinedTo            atomic.Pointer[func() string]
}

// nextURL finds the commas between URLs, and not those inside one.
var nextURL = regexp.MustCompile(`(?i)\s*,\s*([a-z]+://)`)

// NewClient takes URLs with commas between them, of which the later stand in for the earlier. It opens
// no connection. It makes at most perSecond calls a second to each server, and judges prices by now.
func NewClient(urls string, perSecond float64, now func() time.Time, log *slog.Logger) (*Client, error) {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConnsPerHost = 32
	c := &Client{perSecond: perSecond, http: &http.Client{Transport: transport, Timeout: callTimeout}, log: log, now: now}
	for one := range strings.SplitSeq(nextURL.ReplaceAllString(strings.Trim(urls, ", "), "\x00$1"), "\x00") {
		if u, err := url.Parse(one); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || strings.Contains(u.Host, ",") {
			return nil, errors.New("it must be an http or https URL, such as https://api.devnet.solana.com, or several with commas between them")
		}
		c.servers = append(c.servers, newServer(one, len(c.servers)+1, perSecond))
	}
	return c, nil
}

// Calls is the number of calls that have been made, and Failures the number that have failed.
func (c *Client) Calls() uint64    { return c.calls.Load() }
func (c *Client) Failures() uint64 { return c.failures.Load() }

// Unavailable says that the chain cannot be read for now.
type Unavailable struct {
	Why  string
	Wait time.Duration
	// Lasting is set when only the operator can mend it.
	Lasting bool
}

func (e *Unavailable) Error() string { return "the Solana RPC server " + e.Why }

var errGaveUp = &Unavailable{Why: "did not answer in time", Wait: 2 * time.Second}

// call asks the first server that has room, and after a failure the next. Every error is an *Unavailable.
func call[T any](ctx context.Context, c *Client, p Priority, method string, params ...any) (result T, err error) {
	for range len(c.servers) + 1 {
		s, none := c.take(ctx, c.servers, p, method)
		if none != nil {
			return result, none
		}
		if result, err = send[T](ctx, c, s, method, params); err == nil {
			break
		}
	}
	return result, err
}

// take waits until one of the servers may be called, unless that comes after ctx's deadline.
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

// send makes a call that has been counted. It runs to its end even if the caller gives up, which must
// not hide a silent server from the back-off.
func send[T any](ctx context.Context, c *Client, s *server, method string, params []any) (none T, _ error) {
	var result T
	failed := make(chan *Unavailable, 1)
	go func() {
		c.calls.Add(1)
		r := post(c.http, s.url, &result, method, params)
		s.learn(method, r)
		if r.failure != nil {
			c.failures.Add(1)
			c.log.Warn("a Solana RPC call failed", "server", s.number, "method", method, "error", r.failure, "pause", r.failure.Wait)
		}
		failed <- r.failure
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
