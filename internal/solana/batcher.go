package solana

import (
	"context"
	"slices"
	"sync"
	"time"

	sol "github.com/gagliardetto/solana-go"
)

const (
	// maxQueued bounds the reads that wait for a batch.
	maxQueued = 4096
	// callsPerBatch bounds the calls that one batch is split into.
	callsPerBatch = 8
	// Patience is how long a person's request may wait for the chain. It outlasts the public server's
	// pause of ten seconds.
	Patience = 12 * time.Second
)

// batcher gathers the account reads of people who wait, so that a crowd shares its calls.
type batcher struct {
	mu      sync.Mutex
	queue   []*read
	running bool
}

type read struct {
	keys []sol.PublicKey
	gone <-chan struct{}

	done  chan struct{} // closed once the rest is set
	found []account
	err   error
}

// readAccounts returns a few accounts as they were at some slot after the call began.
func (c *Client) readAccounts(ctx context.Context, keys ...sol.PublicKey) ([]account, error) {
	r, b := &read{keys: keys, gone: ctx.Done(), done: make(chan struct{})}, &c.reads
	b.mu.Lock()
	if len(b.queue) >= maxQueued {
		b.mu.Unlock()
		return nil, errGaveUp
	}
	b.queue = append(b.queue, r)
	if !b.running {
		b.running = true
		go c.sendBatches()
	}
	b.mu.Unlock()
	select {
	case <-r.done:
		return r.found, r.err
	case <-ctx.Done():
		return nil, errGaveUp
	}
}

// sendBatches runs until the queue is empty. The first read is sent at once. After a batch that was
// not full, it waits a little for more reads to batch.
func (c *Client) sendBatches() {
	for {
		// With a server that takes few accounts in a call, a smaller batch keeps the wait short.
		most := min(MaxAccounts, callsPerBatch*(c.all[0].size(getMultipleAccounts)-1))
		reads, keys := c.reads.next(most)
		if len(reads) == 0 {
			return
		}
		go func() {
			ctx, cancel := context.WithTimeout(context.Background(), Patience)
			defer cancel()
			found, err := c.accounts(ctx, Paying, keys)
			for _, r := range reads {
				for i := 0; err == nil && i < len(r.keys); i++ {
					r.found = append(r.found, found[slices.Index(keys, r.keys[i])])
				}
				r.err = err
				close(r.done)
			}
		}()
		if len(keys) < most*9/10 {
			time.Sleep(c.batchGap())
		}
	}
}

// next takes as many reads as fit into a batch, and at least one. If there are none, the batcher stops.
func (b *batcher) next(most int) (reads []*read, keys []sol.PublicKey) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for ; len(b.queue) > 0; b.queue = b.queue[1:] {
		r := b.queue[0]
		select {
		case <-r.gone:
			continue
		default:
		}
		added := slices.DeleteFunc(slices.Clone(r.keys), func(k sol.PublicKey) bool { return slices.Contains(keys, k) })
		if len(reads) > 0 && len(keys)+len(added) > most {
			break
		}
		reads, keys = append(reads, r), append(keys, added...)
	}
	b.running = len(reads) > 0
	return reads, keys
}

// batchGap keeps batches within the part of the method's limit that the watcher leaves them.
func (c *Client) batchGap() time.Duration {
	gap := min(time.Duration(12*float64(time.Second)/c.perSecond), 300*time.Millisecond)
	if limit := c.all[0].limit(getMultipleAccounts); limit > 0 {
		gap = max(gap, time.Duration(float64(methodWindow)/((1-shares[Background])*float64(limit))))
	}
	return gap
}
