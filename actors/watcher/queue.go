package watcher

import (
	"container/heap"
	"context"
	"sync"
	"time"
)

// clock is the time by which a queue's items fall due.
type clock struct {
	now func() time.Time
	// longestSleep, if set, is how often a waiting worker reads the clock again, since it may jump.
	longestSleep time.Duration
}

// queue holds items until they are due, and then gives each to a worker. An item is in it at most once.
type queue[T comparable] struct {
	clock
	// mu is the watcher's lock. Callers of add and remove hold it.
	mu      *sync.Mutex
	entries entries[T]
	// changed wakes a waiting worker when another item has come to the front.
	changed chan struct{}
}

func newQueue[T comparable](mu *sync.Mutex, c clock) *queue[T] {
	return &queue[T]{clock: c, mu: mu, entries: entries[T]{index: map[T]int{}}, changed: make(chan struct{}, 1)}
}

// add makes an item due at a time, unless it is due sooner already.
func (q *queue[T]) add(item T, at time.Time) {
	if i, in := q.entries.index[item]; !in {
		heap.Push(&q.entries, entry[T]{item, at})
	} else if at.Before(q.entries.list[i].at) {
		q.entries.list[i].at = at
		heap.Fix(&q.entries, i)
	} else {
		return
	}
	if q.entries.list[0].item == item {
		q.wake()
	}
}

func (q *queue[T]) remove(item T) {
	if i, in := q.entries.index[item]; in {
		heap.Remove(&q.entries, i)
	}
}

func (q *queue[T]) wake() {
	select {
	case q.changed <- struct{}{}:
	default:
	}
}

// serve calls work for each item when it is due, until ctx ends. work is called without the lock.
func (q *queue[T]) serve(ctx context.Context, work func(context.Context, T)) {
	q.serveBatches(ctx, batching{most: 1}, func(ctx context.Context, due []T) { work(ctx, due[0]) })
}

// batching says how items share a call.
type batching struct {
	most int
	// early is how much too soon an item may be taken, to join one that is due.
	early time.Duration
	// every is the least time between two batches, unless more items were due than fit into the first.
	every time.Duration
}

// serveBatches is serve for work that takes many items at once.
func (q *queue[T]) serveBatches(ctx context.Context, b batching, work func(context.Context, []T)) {
	for ctx.Err() == nil {
		due, more, wait := q.take(b)
		if len(due) == 0 {
			sleep(ctx, wait, q.changed)
			continue
		}
		next := time.Now().Add(b.every)
		if work(ctx, due); !more && time.Until(next) > 0 {
			sleep(ctx, time.Until(next), nil)
		}
	}
}

// take removes a batch of items, and reports whether more are due. If none is due, it says how long to
// wait, or 0 for an empty queue.
func (q *queue[T]) take(b batching) (due []T, more bool, wait time.Duration) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.entries.Len() == 0 {
		return nil, false, 0
	}
	now := q.now()
	if wait = q.entries.list[0].at.Sub(now); wait > 0 {
		if q.longestSleep > 0 {
			wait = min(wait, q.longestSleep)
		}
		return nil, false, wait
	}
	for len(due) < b.most && q.entries.Len() > 0 && q.entries.list[0].at.Sub(now) <= b.early {
		due = append(due, heap.Pop(&q.entries).(entry[T]).item)
	}
	if q.entries.Len() > 0 {
		more = !q.entries.list[0].at.After(now)
		q.wake() // another worker must take over the wait for the next item
	}
	return due, more, 0
}

// sleep returns after the wait, if that is not 0, or when woken, or when ctx ends.
func sleep(ctx context.Context, wait time.Duration, woken <-chan struct{}) {
	var over <-chan time.Time
	if wait > 0 {
		over = time.After(wait)
	}
	select {
	case <-ctx.Done():
	case <-over:
	case <-woken:
	}
}

// entries is a heap with the earliest entry first, which also knows where each item is.
type entries[T comparable] struct {
	list  []entry[T]
	index map[T]int
}

type entry[T any] struct {
	item T
	at   time.Time
}

func (e *entries[T]) Len() int           { return len(e.list) }
func (e *entries[T]) Less(i, j int) bool { return e.list[i].at.Before(e.list[j].at) }

func (e *entries[T]) Swap(i, j int) {
	e.list[i], e.list[j] = e.list[j], e.list[i]
	e.index[e.list[i].item], e.index[e.list[j].item] = i, j
}

func (e *entries[T]) Push(x any) {
	e.index[x.(entry[T]).item] = len(e.list)
	e.list = append(e.list, x.(entry[T]))
}

func (e *entries[T]) Pop() any {
	last := e.list[len(e.list)-1]
	e.list = e.list[:len(e.list)-1]
	delete(e.index, last.item)
	return last
}
