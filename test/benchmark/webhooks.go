package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"tipstack/test/internal/program"
	"tipstack/test/internal/rpcstandin"
)

// receivers is every endpoint that takes connections: /live answers at once, and any other path never.
type receivers struct {
	mu sync.Mutex
	// delays are from a tip's timestamp, which is taken before its commit, until /live has it.
	delays map[string]time.Duration
	hung   map[string]bool
}

func (r *receivers) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	var post struct{ Timestamp time.Time }
	body, err := io.ReadAll(request.Body)
	if err != nil || json.Unmarshal(body, &post) != nil {
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	live := request.URL.Path == "/live"
	r.mu.Lock()
	if live {
		r.delays[request.Header.Get("webhook-id")] = time.Since(post.Timestamp)
	} else {
		r.hung[request.URL.Path] = true
	}
	r.mu.Unlock()
	if !live {
		<-request.Context().Done()
	}
}

func (r *receivers) seen() (delays []time.Duration, hung int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, delay := range r.delays {
		delays = append(delays, delay)
	}
	return delays, len(r.hung)
}

// webhooks measures whether dead receivers delay a live one. It pays one creator who has one live receiver and
// four dead ones, and other creators who have only dead ones. With the default -duration, the payments go on
// until the first attempts that hang have timed out.
func (b *bench) webhooks() error {
	const dead, perCreator, others, rounds = 100, 4, 24, 4
	const tips = 2 * others * rounds // every second tip goes to the first creator
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	all := &receivers{delays: map[string]time.Duration{}, hung: map[string]bool{}}
	server := &http.Server{Handler: all}
	go func() { _ = server.Serve(listener) }()
	b.addCleanup(func() { _ = server.Close() })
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
	add := func(to creator, addr net.Addr, path string) (deliveries string, err error) {
		reply, err := site.As(to.accessToken).OK("POST", "/creators/webhooks", program.Object{"url": "http://" + addr.String() + path})
		return "/creators/webhooks/" + reply.Text("webhook.id") + "/deliveries", err
	}
	logs := make([]string, dead)
	for n := range logs {
		if logs[n], err = add(site.creators[n/perCreator], []net.Addr{listener.Addr(), closed.Addr()}[n%2], fmt.Sprint("/", n)); err != nil {
			return err
		}
	}
	if _, err := add(site.creators[0], listener.Addr(), "/live"); err != nil {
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
	delays, hung := all.seen()
	for deadline := time.Now().Add(program.Patience); len(delays) < tips/2 || hung < dead/2; delays, hung = all.seen() {
		if time.Now().After(deadline) {
			return fmt.Errorf("the live receiver has %d of %d tips, and %d of %d receivers hang", len(delays), tips/2, hung, dead/2)
		}
		time.Sleep(100 * time.Millisecond)
	}
	for n := 1; n < dead; n += 2 {
		log, err := site.As(site.creators[n/perCreator].accessToken).OK("GET", logs[n], nil)
		if err != nil || !strings.Contains(fmt.Sprint(log.Body), "refused the connection") {
			return fmt.Errorf("a dead receiver was not tried: %v (%w)", log.Body, err)
		}
	}
	within(fmt.Sprintf("slowest of %d webhooks, beside %d dead", len(delays), dead), slices.Max(delays), time.Second)
	b.row("From a tip's commit until its webhook arrives, beside 100 dead receivers", "%d ms at the median, and %d ms for the slowest of %d",
		median(delays).Milliseconds(), slices.Max(delays).Milliseconds(), len(delays))
	return nil
}
