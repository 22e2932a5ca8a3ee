package main

import (
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"time"

	"tipstack/internal/poll"
	"tipstack/internal/webhook"
	"tipstack/internal/webhooktest"
	"tipstack/test/internal/program"
	"tipstack/test/internal/rpcstandin"
)

// livePath is the one path at which the receiver answers. Requests to all other paths hang.
const livePath = "/live"

// webhookDelays returns, for each tip that has reached livePath, the time from the tip's timestamp until it
// arrived. The timestamp is taken before the tip's commit. It also returns how many paths have had a request hang.
func webhookDelays(requests []webhooktest.Request) (delays []time.Duration, hungPaths int, err error) {
	delayByID, hung := map[string]time.Duration{}, map[string]bool{}
	for _, r := range requests {
		var tip struct{ Timestamp time.Time }
		if err := json.Unmarshal(r.Body, &tip); err != nil {
			return nil, 0, fmt.Errorf("a webhook's body cannot be read: %w", err)
		}
		if r.Hung {
			hung[r.Path] = true
		} else {
			delayByID[r.ID()] = r.Arrived.Sub(tip.Timestamp)
		}
	}
	return slices.Collect(maps.Values(delayByID)), len(hung), nil
}

// webhooks measures whether dead receivers delay a live one. It pays one creator who has one live receiver and
// four dead ones, and other creators who have only dead ones. With the default -duration, the payments go on
// until the first attempts that hang have timed out.
func (b *bench) webhooks() error {
	const dead, perCreator, others, rounds = 100, 4, 24, 4
	const tips = 2 * others * rounds // every second tip goes to the first creator
	receiver := webhooktest.New()
	b.addCleanup(receiver.Close)
	receiver.HangIf(func(r webhooktest.Request) bool { return r.Path != livePath })
	closed, err := net.Listen("tcp", "127.2.0.1:0") // no other program uses this address, so the port stays closed
	if err != nil {
		return err
	}
	_ = closed.Close()

	chain, p, err := rpcstandin.Start("mainnet", rpcstandin.Options{"limits": "none"})
	if err != nil {
		return err
	}
	b.addCleanup(p.Kill)
	site, err := b.startPaymentSite(chain, 1+others, "--solana-rpc-rate=1000", "--rate-limit=off", "--webhook-allow=127.0.0.0/8")
	if err != nil {
		return err
	}
	add := func(to creator, url string) (deliveries string, err error) {
		reply, err := site.As(to.accessToken).OK("POST", "/creators/webhooks", program.Object{"url": url})
		return "/creators/webhooks/" + reply.Text("webhook.id") + "/deliveries", err
	}
	deadURLs := []string{receiver.URL, "http://" + closed.Addr().String()} // one hangs, and one refuses connections
	logs := make([]string, dead)
	for n := range logs {
		if logs[n], err = add(site.creators[n/perCreator], fmt.Sprint(deadURLs[n%2], "/", n)); err != nil {
			return err
		}
	}
	if _, err := add(site.creators[0], receiver.URL+livePath); err != nil {
		return err
	}

	payers, err := site.checkouts(tips)
	if err != nil {
		return err
	}
	arrive("tips to 25 creators", tips, 5*b.duration, func(n int) error {
		err := payers[n].pressPay(site.creators[(1-n%2)*(1+n/2%others)])
		if err == nil {
			_, _, err = payers[n].send(true)
		}
		return err
	})
	var delays []time.Duration
	err = poll.Wait(program.Patience, "every webhook has been tried", func() (err error) {
		var hung int
		delays, hung, err = webhookDelays(receiver.Requests())
		if err == nil && (len(delays) < tips/2 || hung < dead/2) {
			err = fmt.Errorf("the live receiver has %d of %d tips, and %d of %d receivers hang", len(delays), tips/2, hung, dead/2)
		}
		return err
	})
	if err != nil {
		return err
	}
	for n := 1; n < dead; n += 2 {
		log, err := site.As(site.creators[n/perCreator].accessToken).OK("GET", logs[n], nil)
		if err != nil {
			return err
		}
		// An attempt has no error code. The log shows the error as a sentence, with a capital letter.
		if !strings.Contains(strings.ToLower(fmt.Sprint(log.Body)), webhook.ErrConnectionRefused.Error()) {
			return fmt.Errorf("a dead receiver was not tried: %v", log.Body)
		}
	}
	within(fmt.Sprintf("slowest of %d webhooks, beside %d dead", len(delays), dead), slices.Max(delays), time.Second)
	b.row("From a tip's commit until its webhook arrives, beside 100 dead receivers", "%d ms at the median, and %d ms for the slowest of %d",
		median(delays).Milliseconds(), slices.Max(delays).Milliseconds(), len(delays))
	return nil
}
