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
	readyPoll      = 100 * time.Millisecond
	rollingClients = 32
)

// backend is a node as a load balancer sees it.
type backend struct {
	addr  string
	ready atomic.Bool
}

func (n *backend) watch(ctx context.Context) {
	request := rawRequest("GET", "/readyz", "none", "")
	for poll := time.Tick(readyPoll); ctx.Err() == nil; <-poll {
		c := connection{addr: n.addr, giveUp: time.Now().Add(2 * time.Second)}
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
	for turn := 0; ctx.Err() == nil; turn++ {
		c := &conns[turn%len(conns)]
		if !slices.ContainsFunc(backends, func(n *backend) bool { return n.ready.Load() }) {
			failed("no node was ready")
			time.Sleep(readyPoll)
		}
		if !backends[turn%len(conns)].ready.Load() {
			c.close()
			continue
		}
		request, want := next()
		asked := time.Now()
		c.waitUntil(asked.Add(program.Patience))
		if status, body := c.exchange(request); status == 200 && bytes.Contains(body, []byte(want)) {
			correct = append(correct, time.Since(asked))
		} else {
			failed(fmt.Sprintf("%d %.120s", status, bytes.TrimSpace(body)))
		}
	}
	return correct
}

func (b *bench) rolling() error {
	members, hot, err := b.serveCluster()
	if err != nil {
		return err
	}
	profiles, err := onEveryPartition(members[0].Client)
	if err != nil {
		return err
	}
	var (
		running  sync.WaitGroup
		backends []*backend
		sent     atomic.Int64
		merging  sync.Mutex
		correct  []time.Duration
		failures = map[string]int{}
	)
	ctx, stop := context.WithCancel(context.Background())
	for _, m := range members {
		n := &backend{addr: m.Addr}
		n.ready.Store(true)
		backends = append(backends, n)
		running.Go(func() { n.watch(ctx) })
	}
	mint := hot.initRequest()
	next := func() ([]byte, string) {
		if n := int(sent.Add(1)); n%2 == 0 {
			return profiles[n/2%len(profiles)], wantUser
		}
		return mint, wantToken
	}
	for range rollingClients {
		running.Go(func() {
			own := balance(ctx, backends, next, func(how string) {
				merging.Lock()
				defer merging.Unlock()
				failures[how]++
			})
			merging.Lock()
			defer merging.Unlock()
			correct = append(correct, own...)
		})
	}
	err = b.restartInTurn(members)
	stop()
	running.Wait()
	if err != nil {
		return err
	}

	note(fmt.Sprintf("through %d restarts", b.rounds*len(members)), "%d correct, p99 %s, slowest %s", len(correct),
		percentile(correct, 99).Round(time.Millisecond), percentile(correct, 100).Round(time.Millisecond))
	failed := 0
	for _, how := range slices.Sorted(maps.Keys(failures)) {
		note("failed", "%d times: %s", failures[how], how)
		failed += failures[how]
	}
	verdict("failed requests", strconv.Itoa(failed), "0", failed == 0 && len(correct) > 0)
	return nil
}

// restartInTurn stops each member as soon as the one before it is ready again.
func (b *bench) restartInTurn(members []*member) error {
	for _, m := range slices.Repeat(members, b.rounds) {
		if err := m.Stop(); err != nil {
			return err
		}
		if err := b.restart(m); err != nil {
			return err
		}
	}
	time.Sleep(time.Second) // for the last one to take requests too
	return nil
}
