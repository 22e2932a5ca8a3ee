// Package solana builds transfers for wallets to sign, and finds out from the chain whether they
// were paid. It holds no keys and sends no transactions.
package solana

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	sol "github.com/gagliardetto/solana-go"
)

const (
	callTimeout = 8 * time.Second
	maxReply    = 8 << 20
)

// aboutOneTransaction are the errors for a block that the server lacks, and for a version that it
// cannot show. They pause nothing, or a stranger could stop all payments by mentioning one reference.
var aboutOneTransaction = []int{-32004, -32007, -32009, -32015}

// Client is the one way to the RPC server. Its URL may hold an API key, so no error or log line has
// the URL in it, nor anything that the server wrote.
type Client struct {
	url      string
	http     *http.Client
	log      *slog.Logger
	now      func() time.Time
	budget   *budget
	failures atomic.Uint64

	network               cached[Network]
	blockhash             cached[sol.Hash]
	walletRent, tokenRent cached[uint64]
}

// NewClient opens no connection. It makes at most perSecond calls a second, and judges prices by now.
func NewClient(rawURL string, perSecond float64, now func() time.Time, log *slog.Logger) (*Client, error) {
	if u, err := url.Parse(rawURL); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return nil, errors.New("it must be an http or https URL, such as https://api.devnet.solana.com")
	}
	return &Client{url: rawURL, http: &http.Client{Timeout: callTimeout}, log: log, now: now, budget: newBudget(perSecond)}, nil
}

// Failures is the number of calls that have failed.
func (c *Client) Failures() uint64 { return c.failures.Load() }

// Unavailable says that the chain cannot be read for now.
type Unavailable struct {
	Why  string
	Wait time.Duration
}

func (e *Unavailable) Error() string { return "the Solana RPC server " + e.Why }

// call leaves result alone when the server cannot show a transaction. Every error is an *Unavailable.
func (c *Client) call(ctx context.Context, result any, method string, params ...any) error {
	if err := c.budget.take(ctx, method); err != nil {
		return err
	}
	// A caller that gives up must not hide a silent server from the back-off.
	failure := c.post(context.WithoutCancel(ctx), result, method, params)
	if failure == nil {
		c.budget.succeeded()
		return nil
	}
	c.failures.Add(1)
	failure.Wait = c.budget.failed(failure.Wait)
	c.log.Warn("a Solana RPC call failed", "method", method, "error", failure, "pause", failure.Wait)
	return failure
}

func (c *Client) post(ctx context.Context, result any, method string, params []any) *Unavailable {
	body, _ := json.Marshal(map[string]any{"jsonrpc": "2.0", "id": 1, "method": method, "params": append([]any{}, params...)})
	request, _ := http.NewRequestWithContext(ctx, http.MethodPost, c.url, bytes.NewReader(body)) // the URL has been checked
	request.Header.Set("Content-Type", "application/json")
	response, err := c.http.Do(request)
	if err != nil {
		return &Unavailable{Why: explainNetwork(err)}
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return &Unavailable{fmt.Sprint("answered HTTP ", response.StatusCode), retryAfter(response.Header.Get("Retry-After"))}
	}
	var reply struct {
		Result json.RawMessage
		Error  *struct{ Code int }
	}
	err = json.NewDecoder(io.LimitReader(response.Body, maxReply)).Decode(&reply)
	optional := method == "getTransaction"
	switch {
	case err == nil && reply.Error != nil:
		if !optional || !slices.Contains(aboutOneTransaction, reply.Error.Code) {
			return &Unavailable{Why: fmt.Sprint("answered with error ", reply.Error.Code)}
		}
	case err == nil && !optional && string(reply.Result) == "null":
		return errNull(method)
	case err != nil || json.Unmarshal(reply.Result, result) != nil:
		return &Unavailable{Why: "sent a reply that cannot be read"}
	}
	return nil
}

func explainNetwork(err error) string {
	if _, ok := errors.AsType[*net.DNSError](err); ok {
		return "has a host name that does not resolve"
	}
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		return "did not answer in time"
	}
	if errors.Is(err, syscall.ECONNREFUSED) {
		return "refused the connection"
	}
	return "could not be reached, or dropped the connection"
}

// errNull is for a null where the server owes a value.
func errNull(method string) *Unavailable {
	return &Unavailable{"had no answer to " + method, time.Second}
}

type options = map[string]any
