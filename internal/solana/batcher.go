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
	slot  uint64
	err   error
}

// readAccounts returns a few accounts as they were at some slot after the call began.
func (c *Client) readAccounts(ctx context.Context, keys ...sol.PublicKey) ([]account, uint64, error) {
	r, b := &read{keys: keys, gone: ctx.Done(), done: make(chan struct{})}, &c.reads
	b.mu.Lock()
	if len(b.queue) >= maxQueued {
		b.mu.Unlock()
		return nil, 0, errGaveUp
	}
	b.queue = append(b.queue, r)
	if !b.running {
		b.running = true
		go c.sendBatches()
	}
	b.mu.Unlock()
	select {
	case <-r.done:
		return r.found, r.slot, r.err
	case <-ctx.Done():
		return nil, 0, errGaveUp
	}
}

// sendBatches runs until the queue is empty. A lone read leaves at once; then a batch that is not
// full waits for company.
func (c *Client) sendBatches() {
	for {
		reads, keys := c.reads.next()
		if len(reads) == 0 {
			return
		}
		go func() {
			ctx, cancel := context.WithTimeout(context.Background(), Patience)
			defer cancel()
			found, slot, err := c.accounts(ctx, Paying, keys)
			for _, r := range reads {
				for i := 0; err == nil && i < len(r.keys); i++ {
					r.found = append(r.found, found[slices.Index(keys, r.keys[i])])
				}
				r.slot, r.err = slot, err
				close(r.done)
			}
		}()
		if len(keys) < MaxAccounts*9/10 {
			time.Sleep(c.batchGap())
		}
	}
}

// next takes as many reads as fit into one call. If there are none, the batcher stops.
func (b *batcher) next() (reads []*read, keys []sol.PublicKey) {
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
		if len(keys)+len(added) > MaxAccounts {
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
	if limit := c.servers[0].limit(getMultipleAccounts); limit > 0 {
		gap = max(gap, time.Duration(float64(methodWindow)/((1-shares[Background])*float64(limit))))
	}
	return gap
}
