// Package delivery sends what committed changes owe: notices, tip mail and webhooks. Each is a record
// that stays in the store until it is done, so it is sent at least once, under one id, whatever
// crashes or moves.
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
	// A scan starts lookBack before the last one's end, for records that took a while to commit. Whatever
	// is older still is found by the next whole scan.
	lookBack   = 3 * time.Second
	wholeEvery = 10 * time.Second

	// These bound memory and sockets. What does not fit waits in the store.
	maxPerLane = 1000
	maxLanes   = 4096
	// postsAtOnce is for one webhook. mailsAtOnce is for all, and leaves the relay free for codes.
	postsAtOnce = 4
	mailsAtOnce = 2
)

// Config is what a worker works with.
type Config struct {
	Store  persistence.Store
	Mailer mail.Mailer
	Policy webhook.Policy
	Log    *slog.Logger
	Now    func() time.Time
	// Owns reports whether the partition of an account or a creator is on this node. Placement changes
	// when that may have.
	Owns      func(owner string) bool
	Placement func() uint64
	// AskCreator and AskAccount, which finds a creator's account, fail with a *pb.Refusal.
	AskCreator, AskAccount func(ctx context.Context, creatorID string, body proto.Message) (proto.Message, error)
	UnsubscribeURL         func(creatorID string) string
}

// Worker delivers the records of this node's partitions. Each webhook and each mailbox has a lane of
// its own, so one that is slow or dead delays no other.
type Worker struct {
	Config
	sender   *webhook.Sender
	mailRoom chan struct{}
	stopping context.Context
	running  sync.WaitGroup

	posted, failed atomic.Uint64

	mu      sync.Mutex
	stopped bool
	lanes   map[string]*lane
	taken   map[string]bool // the keys of the records in the lanes
}

type lane struct {
	waiting []*pb.Delivery
	workers int
	// failing is set while its last attempt has failed. It then gets one at a time.
	failing bool
}

// New returns a worker that delivers until ctx ends.
func New(ctx context.Context, c Config) *Worker {
	return &Worker{
		Config: c, sender: webhook.NewSender(c.Policy), mailRoom: make(chan struct{}, mailsAtOnce), stopping: ctx,
		lanes: map[string]*lane{}, taken: map[string]bool{},
	}
}

// Run finds the records that fall due. It returns when the worker has stopped.
func (w *Worker) Run() {
	var from int64
	var placement uint64
	var wholeAt time.Time
	periodic.Run(w.stopping, scanEvery, func() {
		if now := w.Placement(); now != placement || time.Since(wholeAt) >= wholeEvery {
			from, placement, wholeAt = 0, now, time.Now()
		}
		now := w.Now().UnixMilli()
		if err := w.scan(min(from, now), now); err != nil {
			w.Log.Warn("the deliveries that are due could not be listed", "error", err)
			return
		}
		from = now - lookBack.Milliseconds()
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
		taken := w.taken[string(r.Key)]
		w.mu.Unlock()
		if d := new(pb.Delivery); !taken && proto.Unmarshal(r.Value, d) == nil {
			w.Offer(d)
		}
		return true, nil
	})
}

// Offer takes a record that has been committed, if it is due and this node's. It does not block.
func (w *Worker) Offer(d *pb.Delivery) {
	if d.Due > w.Now().UnixMilli() || !w.Owns(d.Owner) {
		return
	}
	name, most := "mail/"+d.Owner, 1
	if post := d.GetPost(); post != nil {
		name, most = post.WebhookId, postsAtOnce
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	l, key := w.lanes[name], string(keyOf(d))
	if w.stopped || w.taken[key] || l == nil && len(w.lanes) >= maxLanes || l != nil && len(l.waiting) >= maxPerLane {
		return
	}
	if l == nil {
		l = new(lane)
		w.lanes[name] = l
	}
	w.taken[key], l.waiting = true, append(l.waiting, d)
	if l.workers == 0 || l.workers < most && !l.failing {
		l.workers++
		w.running.Go(func() { w.work(name, l) })
	}
}

func (w *Worker) work(name string, l *lane) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for len(l.waiting) > 0 && w.stopping.Err() == nil && (!l.failing || l.workers == 1) {
		d := l.waiting[0]
		l.waiting = l.waiting[1:]
		w.mu.Unlock()
		succeeded := w.deliver(d)
		w.mu.Lock()
		l.failing = !succeeded
		delete(w.taken, string(keyOf(d)))
	}
	if l.workers--; l.workers == 0 {
		delete(w.lanes, name)
	}
}

// deliver makes one attempt. If its outcome cannot be stored, the record stays due, and a later scan finds it.
func (w *Worker) deliver(d *pb.Delivery) (succeeded bool) {
	version, err := w.Store.Get(keyOf(d), nil)
	if err == nil && (version == persistence.Absent || !w.Owns(d.Owner)) {
		return true // a scan saw it just before it was done, or it has moved
	}
	if err == nil {
		err = w.confirm(d, version)
	}
	switch {
	case errors.Is(err, persistence.ErrStale):
		return true // another node has dealt with it
	case err != nil:
	case d.GetPost() != nil:
		succeeded, err = w.post(d)
	case d.GetLetter() != nil:
		succeeded, err = w.mail(d, version)
	default:
		_, err = w.AskCreator(w.stopping, d.Owner, &pb.ComposeTipMail{Due: d.Due, Id: d.Id})
	}
	if err != nil && w.stopping.Err() == nil {
		w.Log.Warn("a delivery will be tried again", "id", d.Id, "error", err)
		select {
		case <-w.stopping.Done():
		case <-time.After(lookBack):
		}
	}
	return succeeded
}

// confirm waits until a record is known to be committed. A scan also sees a write that is not synced
// yet, and that may still fail.
func (w *Worker) confirm(d *pb.Delivery, version persistence.Version) error {
	var check persistence.Batch
	check.Require(keyOf(d), version)
	return persistence.CommitAndWait(w.Store, &check)
}

func keyOf(d *pb.Delivery) persistence.Key { return persistence.DeliveryKey(d.Due, d.Id) }

func (w *Worker) drop(d *pb.Delivery) error {
	var b persistence.Batch
	b.Delete(keyOf(d))
	return persistence.CommitAndWait(w.Store, &b)
}

// Figures are a worker's, for metrics.
type Figures struct {
	// Busy is how many records are being delivered, or wait in a lane.
	Busy int
	// Posted counts the webhook attempts, and Failed those that got no 2xx.
	Posted, Failed uint64
}

func (w *Worker) Figures() Figures {
	w.mu.Lock()
	defer w.mu.Unlock()
	return Figures{len(w.taken), w.posted.Load(), w.failed.Load()}
}
