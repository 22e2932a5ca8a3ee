//go:build upgrade

package cluster

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

const readyPoll = 100 * time.Millisecond

// balancer acts as a load balancer with /readyz as its health check. A request goes to the node in its URL
// if that node is ready, and otherwise to another node. No request is retried.
type balancer struct {
	t        *testing.T
	ready    map[string]*atomic.Bool // by HTTP address
	backends http.Transport
	answered atomic.Int64
}

// balance returns copies of the nodes of c whose requests pass through a balancer. The nodes must be ready.
// A request that gets no reply, or a server error, fails the test.
func balance(t *testing.T, c cluster) (*balancer, cluster) {
	b := &balancer{t: t, ready: map[string]*atomic.Bool{}, backends: http.Transport{DisableKeepAlives: true}}
	var checking sync.WaitGroup
	t.Cleanup(checking.Wait)
	var balanced cluster
	for _, n := range c {
		ready := new(atomic.Bool)
		ready.Store(true)
		b.ready[n.listen] = ready
		checking.Go(func() {
			for ; t.Context().Err() == nil; time.Sleep(readyPoll) {
				ready.Store(cluster{n}.ready() == nil)
			}
		})
		copied := *n
		copied.api.HTTP = &http.Client{Timeout: answerBound, Transport: b}
		balanced = append(balanced, &copied)
	}
	return b, balanced
}

func (b *balancer) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	response, err := b.forward(r)
	if err != nil {
		b.t.Errorf("at %s, %s %s failed: %v", time.Now().Format("15:04:05.000"), r.Method, r.URL, err)
		return nil, err
	}
	b.answered.Add(1)
	return response, nil
}

func (b *balancer) forward(r *http.Request) (_ *http.Response, err error) {
	if r.URL.Host, err = b.choose(r.URL.Host); err != nil {
		return nil, err
	}
	response, err := b.backends.RoundTrip(r)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, err
	}
	if response.StatusCode >= http.StatusInternalServerError {
		return nil, fmt.Errorf("%d %s", response.StatusCode, body)
	}
	response.Body = io.NopCloser(bytes.NewReader(body))
	return response, nil
}

func (b *balancer) choose(named string) (string, error) {
	if b.ready[named].Load() {
		return named, nil
	}
	for other, ready := range b.ready {
		if ready.Load() {
			return other, nil
		}
	}
	return named, errors.New("no node is ready")
}
