package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"tipstack/test/internal/program"
)

func (b *bench) payments() error {
	note("the chain", "%s a call, an index %s behind, final after %s", rpcLatency, indexLag, finality)
	for _, part := range []func(*bench) error{(*bench).crowd, (*bench).stream, (*bench).idleWatches} {
		if err := b.withCleanup(part); err != nil {
			return err
		}
	}
	return nil
}

// crowd opens many checkouts at once, and then measures how soon payments are seen. The node has its default
// flags, and the RPC server has the limits of Solana's public one.
func (b *bench) crowd() error {
	const fans, others, samples = 500, 200, 12
	chain, err := b.startChain("public")
	if err != nil {
		return err
	}
	site, err := b.startPaymentSite(chain, 1+others)
	if err != nil {
		return err
	}
	waiting, err := site.checkouts(fans + others)
	if err != nil {
		return err
	}
	time.Sleep(10 * time.Second) // until the calls that checked the creators' wallets no longer count towards the RPC limit

	started := time.Now()
	stayOpen := func(c *checkout, to creator) error {
		err := c.pressPay(to)
		if err == nil {
			go c.pollUntil(site.open, checkoutPoll)
		}
		return err
	}
	arrive("transactions for one creator in 10 s", fans, 10*time.Second, func(n int) error { return stayOpen(&waiting[n], site.creators[0]) })
	arrive("and for 200 creators in the next 10 s", others, 10*time.Second, func(n int) error { return stayOpen(&waiting[fans+n], site.creators[1+n]) })

	for _, way := range []struct {
		name   string
		hinted bool
		target time.Duration
	}{{"hinted", true, 3 * time.Second}, {"by QR code", false, 10 * time.Second}} {
		payers, err := site.checkouts(samples)
		if err != nil {
			return err
		}
		took := make([]time.Duration, samples)
		for n := range payers {
			to := site.creators[n/2%2*n] // two payments to the first creator, then two to others, and so on
			if took[n], err = site.timeToSee(&payers[n], to, way.hinted); err != nil {
				return err
			}
		}
		within(fmt.Sprintf("slowest of %d payments seen, %s", samples, way.name), slices.Max(took), way.target)
		note("  the median", "%s", median(took).Round(time.Millisecond))
	}
	_, err = site.noteCalls(started)
	return err
}

// timeToSee makes a payment, and returns the time from its landing on the chain until its status shows it. If
// the status never does, the result is about program.Patience.
func (site *paymentSite) timeToSee(c *checkout, to creator, hinted bool) (time.Duration, error) {
	if err := c.pressPay(to); err != nil {
		return 0, err
	}
	time.Sleep(time.Second) // the supporter approves
	_, landed, err := c.send(hinted)
	if err != nil {
		return 0, err
	}
	patience, cancel := context.WithTimeout(site.open, program.Patience)
	defer cancel()
	c.pollUntil(patience, 50*time.Millisecond, "processing", "confirmed")
	return time.Since(landed), nil
}

// stream sends 1,000 payments to one creator, with an RPC server that allows 50 calls a second. Half of the
// payments send a hint.
func (b *bench) stream() error {
	const count, target = 1000, 30 * time.Second
	chain, err := b.startChain(50)
	if err != nil {
		return err
	}
	site, err := b.startPaymentSite(chain, 1, "--solana-rpc-rate=50")
	if err != nil {
		return err
	}
	payers, err := site.checkouts(count)
	if err != nil {
		return err
	}

	started := time.Now()
	signatures, landed := make([]string, count), make([]time.Time, count)
	arrive("payments to one creator in a minute", count, time.Minute, func(n int) (err error) {
		c := &payers[n]
		if err = c.pressPay(site.creators[0]); err == nil {
			go c.pollUntil(site.open, checkoutPoll, "confirmed")
			signatures[n], landed[n], err = c.send(n/2%2 == 0)
		}
		return err
	})
	lastFinal := slices.MaxFunc(landed, time.Time.Compare).Add(finality)
	found, err := site.awaitEvents(signatures, lastFinal.Add(4*target))
	if err != nil {
		return err
	}
	took := time.Since(lastFinal)
	allOf("of them events", found, count)
	within("the last, after it was final", took, target)
	calls, err := site.noteCalls(started)
	if err == nil {
		atMost("calls a payment", float64(calls)/count, 2)
	}
	return err
}

// awaitEvents reads the first creator's events until there is one for each signature, or until the deadline.
// It returns how many signatures have an event.
func (site *paymentSite) awaitEvents(signatures []string, deadline time.Time) (int, error) {
	to, cursor := site.creators[0], ""
	missing := slices.Clone(signatures)
	for len(missing) > 0 && time.Now().Before(deadline) {
		page, err := site.As(to.apiKey).OK("GET", "/sdk/events?creatorId="+to.id+"&cursor="+cursor, nil)
		if err != nil {
			return 0, err
		}
		events, _ := page.Field("events").([]any)
		for _, event := range events {
			n := slices.Index(missing, program.Reply{Body: event.(program.Object)}.Text("txSignature"))
			if n < 0 {
				return 0, fmt.Errorf("an event is repeated, or of no payment: %v", event)
			}
			missing = slices.Delete(missing, n, n+1)
		}
		if cursor = page.Text("nextCursor"); len(events) == 0 {
			time.Sleep(100 * time.Millisecond)
		}
	}
	return len(signatures) - len(missing), nil
}
