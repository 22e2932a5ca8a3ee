package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"tipstack/test/internal/program"
	"tipstack/test/internal/rpcstandin"
)

const (
	rpcLatency = 80 * time.Millisecond
	indexLag   = time.Second
	finality   = 13 * time.Second
	// checkoutPoll is how often an open checkout asks for its status.
	checkoutPoll = 2 * time.Second
)

// paymentSite is a node with creators, and the simulated Solana chain on which they are paid.
type paymentSite struct {
	monitoredNode
	chain    rpcstandin.Server
	creators []creator
	// open is cancelled when the case ends, which makes the supporters close their checkouts.
	open context.Context
	// visitor returns a client with its own loopback source address, so that it has its own rate limit.
	visitors atomic.Int32
}

func (b *bench) startChain(limits any) (rpcstandin.Server, error) {
	chain, p, err := rpcstandin.Start("mainnet", rpcstandin.Options{
		"limits": limits, "latencyMs": rpcLatency.Milliseconds(), "indexLagMs": indexLag.Milliseconds(), "finalityMs": finality.Milliseconds(),
	})
	if err == nil {
		b.addCleanup(p.Kill)
	}
	return chain, err
}

// startPaymentSite starts a node that uses chain, and signs up the creators. Unlike in other cases, the
// per-address limits are on, unless flags turns them off.
func (b *bench) startPaymentSite(chain rpcstandin.Server, creators int, flags ...string) (*paymentSite, error) {
	c, err := b.command()
	if err != nil {
		return nil, err
	}
	c.Args = append([]string{"--solana-rpc", chain.URL}, flags...)
	open, leave := context.WithCancel(context.Background())
	b.addCleanup(leave)
	site := &paymentSite{chain: chain, creators: make([]creator, creators), open: open}
	if site.monitoredNode, err = b.launchMonitored(c); err != nil {
		return nil, err
	}
	if err := site.WaitLog("payments work"); err != nil {
		return nil, err
	}
	return site, inParallel(creators, 32, func(n int) error {
		own, err := chain.NewWallet(1e9, 1)
		if err == nil {
			site.creators[n], err = signUpWith(site.visitor(), fmt.Sprintf("creator%d@example.com", n), own.Address)
		}
		return err
	})
}

// visitor is a client with a loopback address of its own.
func (site *paymentSite) visitor() program.Client {
	n := site.visitors.Add(1)
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 1, byte(n/250), byte(1+n%250))}}
	transport := &http.Transport{DialContext: dialer.DialContext, IdleConnTimeout: 2 * checkoutPoll}
	return program.Client{URL: site.URL, HTTP: &http.Client{Timeout: program.Patience, Transport: transport}}
}

// checkout is a supporter who tips a dollar.
type checkout struct {
	api                   program.Client
	wallet                rpcstandin.Wallet
	mint                  string
	intentID, transaction string
}

// checkouts returns count supporters with funded wallets. Every second one pays in SOL, and the others in
// USDC.
func (site *paymentSite) checkouts(count int) ([]checkout, error) {
	all := make([]checkout, count)
	return all, inParallel(count, 4, func(n int) (err error) {
		all[n] = checkout{api: site.visitor(), mint: []string{rpcstandin.USDCMint, rpcstandin.SOLMint}[n%2]}
		all[n].wallet, err = site.chain.NewWallet(1e9, 10e6)
		return err
	})
}

// pressPay opens an intent and fetches its transaction, as the checkout's Pay button does. It does not retry.
func (c *checkout) pressPay(to creator) error {
	opened, err := c.api.OK("POST", "/checkout/"+to.id+"/intents", program.Object{"amount": 1, "inputTokenMint": c.mint})
	if err != nil {
		return err
	}
	c.intentID = opened.Text("intentId")
	offered, err := c.api.OK("POST", "/pay/"+c.intentID, program.Object{"account": c.wallet.Address})
	c.transaction = offered.Text("transaction")
	return err
}

// send signs and sends the transaction. If hinted is set, it also tells the service the signature, as the
// checkout does for a browser wallet. A phone that scanned the QR code sends no such hint.
func (c *checkout) send(hinted bool) (signature string, landed time.Time, err error) {
	signature, err = c.wallet.Send(c.transaction)
	landed = time.Now()
	if err == nil && hinted {
		_, err = c.api.OK("POST", "/pay/"+c.intentID+"/hint", program.Object{"signature": signature})
	}
	return signature, landed, err
}

// pollUntil returns when the intent has one of the statuses, or ctx ends.
func (c *checkout) pollUntil(ctx context.Context, gap time.Duration, statuses ...string) {
	for {
		reply, err := c.api.OK("GET", "/pay/"+c.intentID+"/status", nil)
		if err == nil && slices.Contains(statuses, reply.Text("status")) {
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(gap):
		}
	}
}

// inParallel runs do for every n below count. A worker stops at its first error.
func inParallel(count, workers int, do func(n int) error) error {
	failures := make([]error, workers)
	var all sync.WaitGroup
	for w := range workers {
		all.Go(func() {
			for n := w; n < count && failures[w] == nil; n += workers {
				failures[w] = do(n)
			}
		})
	}
	all.Wait()
	return cmp.Or(failures...)
}

// arrive calls do for every n below count, with the starts spread evenly over a period. It prints how many
// calls succeeded, and how long they took.
func arrive(what string, count int, period time.Duration, do func(n int) error) {
	failures, waits := make([]error, count), make([]time.Duration, count)
	var all sync.WaitGroup
	started := time.Now()
	for n := range count {
		due := started.Add(period * time.Duration(n) / time.Duration(count))
		time.Sleep(time.Until(due))
		all.Go(func() {
			failures[n] = do(n)
			waits[n] = time.Since(due)
		})
	}
	all.Wait()
	failures = slices.DeleteFunc(failures, func(err error) bool { return err == nil })
	// allOf prints a verdict whose target is that done equals count.
	allOf(what, count-len(failures), count)
	note("  their wait", "median %s, longest %s", median(waits).Round(time.Millisecond), slices.Max(waits).Round(time.Millisecond))
	if len(failures) > 0 {
		note("  the first failure", "%v", failures[0])
	}
}

func allOf(what string, done, count int) {
	verdict(what, fmt.Sprint(done), fmt.Sprint(count), done == count)
}

// noteCalls prints the RPC calls that the service has made since a time, including refused ones, and returns
// their number.
func (site *paymentSite) noteCalls(since time.Time) (int, error) {
	calls, err := site.chain.Calls()
	if err != nil {
		return 0, err
	}
	calls = slices.DeleteFunc(calls, func(c rpcstandin.Call) bool { return c.At < since.UnixMilli() })
	if len(calls) == 0 {
		return 0, errors.New("the service made no RPC call")
	}
	byMethod, limited := map[string]int{}, 0
	for _, c := range calls {
		if byMethod[c.Method]++; c.Limited {
			limited++
		}
	}
	var parts []string
	for _, method := range slices.Sorted(maps.Keys(byMethod)) {
		parts = append(parts, fmt.Sprintf("%d %s", byMethod[method], method))
	}
	note("RPC calls", "%d, of which %d got 429: %s", len(calls), limited, strings.Join(parts, ", "))
	return len(calls), nil
}
