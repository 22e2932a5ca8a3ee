package main

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"tipstack/test/internal/program"
)

const (
	readyPoll = 100 * time.Millisecond
	// balance is one client behind a load balancer. It sends requests to the ready backends in round-robin
	// order, and never retries one. It closes its connection to a backend that is not ready. It returns the
	// latency of each correct reply.
	balancedClients = 32
)

// backend is a node as a load balancer sees it.
type backend struct {
	addr  string
	ready atomic.Bool
}

// pollReady polls the node's /readyz until ctx ends.
func (n *backend) pollReady(ctx context.Context) {
	request := rawRequest("GET", "/readyz", "none", "")
	for poll := time.Tick(readyPoll); ctx.Err() == nil; <-poll {
		c := connection{addr: n.addr, deadline: time.Now().Add(2 * time.Second)}
		status, _ := c.exchange(request)
		c.close()
		n.ready.Store(status == 200)
	}
}

// balance sends requests to the ready backends in turn, and never sends one again. It drops its
// connection to a backend that is not ready.
func balance(ctx context.Context, backends []*backend, next func() (request []byte, want string), failed func(how string)) (correct []time.Duration) {
	conns := make([]connection, len(backends))
	for i, n := range backends {
		conns[i] = connection{addr: n.addr}
		defer conns[i].close()
	}
	for i := 0; ctx.Err() == nil; i++ {
		c := &conns[i%len(conns)]
		if !slices.ContainsFunc(backends, func(n *backend) bool { return n.ready.Load() }) {
			failed("no node was ready")
			time.Sleep(readyPoll)
		}
		if !backends[i%len(conns)].ready.Load() {
			c.close()
			continue
		}
		request, want := next()
		asked := time.Now()
		c.setDeadline(asked.Add(program.Patience))
		if status, body := c.exchange(request); status == 200 && bytes.Contains(body, []byte(want)) {
			correct = append(correct, time.Since(asked))
		} else {
			failed(fmt.Sprintf("%d %.120s", status, bytes.TrimSpace(body)))
		}
	}
	return correct
}

// underBalancedLoad runs disturb while clients send requests through a load balancer, and prints what the
// clients saw. Of ten requests, five read a user, four get an SDK token and one renames a user. pickUser and
// pickKeyOwner choose the account for each request.
func underBalancedLoad(members []*node, pickUser, pickKeyOwner func() creator, disturb func() error) (o outcome, err error) {
	var (
		running  sync.WaitGroup
		backends []*backend
		sent     atomic.Int64
		mu       sync.Mutex
		failures = map[string]int{}
	)
	next := func() ([]byte, string) {
		switch n := sent.Add(1); {
		case n%10 == 0:
			return pickUser().renameRequest(), wantUser
		case n%2 == 0:
			return pickKeyOwner().localInitRequest(), wantToken
		default:
			return pickUser().meRequest(), wantUser
		}
	}
	started := time.Now()
	ctx, stop := context.WithCancel(context.Background())
	for _, m := range members {
		n := &backend{addr: m.Addr}
		n.ready.Store(true)
		backends = append(backends, n)
		running.Go(func() { n.pollReady(ctx) })
	}
	for range balancedClients {
		running.Go(func() {
			own := balance(ctx, backends, next, func(how string) {
				mu.Lock()
				defer mu.Unlock()
				failures[how]++
			})
			mu.Lock()
			defer mu.Unlock()
			o.correct = append(o.correct, own...)
		})
	}
	err = disturb()
	time.Sleep(time.Second) // so that the member that restarted last also gets requests
	stop()
	running.Wait()
	o.elapsed = time.Since(started)

	note("meanwhile", "%d correct, %.0f/s, p99 %s, slowest %s", len(o.correct), o.rate(),
		percentile(o.correct, 99).Round(time.Millisecond), percentile(o.correct, 100).Round(time.Millisecond))
	for _, how := range slices.Sorted(maps.Keys(failures)) {
		note("failed", "%d times: %s", failures[how], how)
		o.other += failures[how]
	}
	verdict("failed requests", strconv.Itoa(o.other), "0", o.other == 0 && len(o.correct) > 0)
	return o, err
}
