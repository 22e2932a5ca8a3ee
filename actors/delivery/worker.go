// Package delivery sends the notices, tip mails and webhooks that committed turns have queued. Each is a record that
// stays in the store until it has been sent. So each is sent at least once, always under the same id, even if a node
// crashes or a partition moves.
package delivery

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/internal/mail"
	"tipstack/internal/periodic"
	"tipstack/internal/webhook"
	"tipstack/persistence"
)

const (
	scanEvery = 250 * time.Millisecond
	// A scan starts scanOverlap before the end of the last one, to find records that took a while to commit.
	// Anything older is found by the next full scan.
	scanOverlap   = 3 * time.Second
	fullScanEvery = 10 * time.Second

	// errorPause is how long a queue waits after an attempt whose outcome could not be stored.
	errorPause = 3 * time.Second

	// These limit memory and sockets. A record that does not fit waits in the store.
	maxPerQueue = 1000
	maxQueues   = 4096
	// postsAtOnce is the limit for each webhook. mailsAtOnce is the limit for all mail together, and is low to leave
	// the mail server free for emailed codes.
	postsAtOnce = 4
	mailsAtOnce = 2
)

// Config holds a worker's dependencies.
type Config struct {
	Store  persistence.Store
	Mailer mail.Mailer
	Policy webhook.Policy
	Log    *slog.Logger
	Now    func() time.Time
	// Owns reports whether this node owns the partition of an account or a creator.
	Owns func(owner string) bool
	// Placement returns a number that changes whenever this node may have gained a partition.
	Placement func() uint64
	// AskCreator sends a message to a creator, and AskAccount to that creator's account. Their errors are
	// *pb.Refusal.
	AskCreator, AskAccount func(ctx context.Context, creatorID string, body proto.Message) (proto.Message, error)
	UnsubscribeURL         func(creatorID string) string
}

// Worker delivers the records of this node's partitions. Each webhook, and each account's or creator's mail, has a
// queue of its own, so a slow or dead receiver delays no other.
type Worker struct {
	Config
	sender    *webhook.Sender
	mailSlots chan struct{}
	stopping  context.Context
	running   sync.WaitGroup

	posted, failed atomic.Uint64

	mu         sync.Mutex
	stopped    bool
	queues     map[string]*queue
	queuedKeys map[string]bool // the keys of the records that are in a queue or being sent
}

type queue struct {
	waiting []*pb.Delivery
	workers int
	// failing is set if the last attempt failed. The queue then sends only one record at a time.
	failing bool
}

// New returns a worker that delivers until ctx ends.
func New(ctx context.Context, c Config) *Worker {
	return &Worker{
		Config: c, sender: webhook.NewSender(c.Policy), mailSlots: make(chan struct{}, mailsAtOnce), stopping: ctx,
		queues: map[string]*queue{}, queuedKeys: map[string]bool{},
	}
}

// Run scans the store for due records. It returns after New's context has ended and all attempts have stopped.
func (w *Worker) Run() {
	var from int64
	var placement uint64
	var lastFullScan time.Time
	periodic.Run(w.stopping, scanEvery, func() {
		if now := w.Placement(); now != placement || time.Since(lastFullScan) >= fullScanEvery {
			from, placement, lastFullScan = 0, now, time.Now()
		}
		now := w.Now().UnixMilli()
		if err := w.scan(min(from, now), now); err != nil {
			w.Log.Warn("the deliveries that are due could not be listed", "error", err)
			return
		}
		from = now - scanOverlap.Milliseconds()
	})
	w.mu.Lock()
	w.stopped = true
	w.mu.Unlock()
	w.running.Wait()
	w.sender.Close()
}

func (w *Worker) scan(from, to int64) error {
	return w.Store.Scan(persistence.DeliveriesDue(from, to), func(r persistence.Record) (bool, error) {
		w.mu.Lock()
		queued := w.queuedKeys[string(r.Key)]
		w.mu.Unlock()
		if d := new(pb.Delivery); !queued && proto.Unmarshal(r.Value, d) == nil {
			w.Offer(d)
		}
		return true, nil
	})
}

// Offer queues a record, if the record is due, belongs to this node and fits. It does not block.
func (w *Worker) Offer(d *pb.Delivery) {
	if d.Due > w.Now().UnixMilli() || !w.Owns(d.Owner) {
		return
	}
	name, maxWorkers := "mail/"+d.Owner, 1
	if post := d.GetPost(); post != nil {
		name, maxWorkers = post.WebhookId, postsAtOnce
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	q, key := w.queues[name], string(keyOf(d))
	if w.stopped || w.queuedKeys[key] || q == nil && len(w.queues) >= maxQueues || q != nil && len(q.waiting) >= maxPerQueue {
		return
	}
	if q == nil {
		q = new(queue)
		w.queues[name] = q
	}
	w.queuedKeys[key], q.waiting = true, append(q.waiting, d)
	if q.workers == 0 || q.workers < maxWorkers && !q.failing {
		q.workers++
		w.running.Go(func() { w.work(name, q) })
	}
}

// work sends the records of one queue until it is empty.
func (w *Worker) work(name string, q *queue) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for len(q.waiting) > 0 && w.stopping.Err() == nil && (!q.failing || q.workers == 1) {
		d := q.waiting[0]
		q.waiting = q.waiting[1:]
		w.mu.Unlock()
		succeeded := w.deliver(d)
		w.mu.Lock()
		q.failing = !succeeded
		delete(w.queuedKeys, string(keyOf(d)))
	}
	if q.workers--; q.workers == 0 {
		delete(w.queues, name)
	}
}

// deliver makes one attempt. If its outcome cannot be stored, the record stays due, and a later scan finds it.
func (w *Worker) deliver(d *pb.Delivery) (succeeded bool) {
	version, err := w.Store.Get(keyOf(d), nil)
	if err == nil && (version == persistence.Absent || !w.Owns(d.Owner)) {
		return true // the record was delivered just after a scan saw it, or its partition has moved
	}
	if err == nil {
		err = w.awaitCommitted(d, version)
	}
	switch {
	case errors.Is(err, persistence.ErrStale):
		return true // another node has handled the record
	case err != nil:
	case d.GetPost() != nil:
		succeeded, err = w.postWebhook(d)
	case d.GetLetter() != nil:
		succeeded, err = w.sendLetter(d, version)
	default:
		_, err = w.AskCreator(w.stopping, d.Owner, &pb.ComposeTipMail{Due: d.Due, Id: d.Id})
	}
	if err != nil && w.stopping.Err() == nil {
		w.Log.Warn("a delivery will be tried again", "id", d.Id, "error", err)
		select {
		case <-w.stopping.Done():
		case <-time.After(errorPause):
		}
	}
	return succeeded
}

// awaitCommitted waits until a record is known to be committed. A scan can also see a write that is not synced yet,
// and that write may still fail.
func (w *Worker) awaitCommitted(d *pb.Delivery, version persistence.Version) error {
	var check persistence.Batch
	check.Require(keyOf(d), version)
	return persistence.CommitAndWait(w.Store, &check)
}

func keyOf(d *pb.Delivery) persistence.Key { return persistence.DeliveryKey(d.Due, d.Id) }

func (w *Worker) deleteRecord(d *pb.Delivery) error {
	var b persistence.Batch
	b.Delete(keyOf(d))
	return persistence.CommitAndWait(w.Store, &b)
}

// Figures are a worker's metrics.
type Figures struct {
	// Busy is how many records are being delivered or wait in a queue.
	Busy int
	// Posted counts the webhook attempts, and Failed those that got no 2xx.
	Posted, Failed uint64
}

// Figures returns the current metrics.
func (w *Worker) Figures() Figures {
	w.mu.Lock()
	defer w.mu.Unlock()
	return Figures{len(w.queuedKeys), w.posted.Load(), w.failed.Load()}
}
