package watcher

import (
	"container/heap"
	"time"
)

// queue orders things by a time of their own. Each is in it at most once.
type queue[T comparable] struct {
	entries []entry[T]
	index   map[T]int
}

type entry[T any] struct {
	item T
	at   time.Time
}

// by puts an item in at a time, unless it is in already at an earlier one.
func (q *queue[T]) by(item T, at time.Time) {
	if i, in := q.index[item]; !in {
		heap.Push(q, entry[T]{item, at})
	} else if at.Before(q.entries[i].at) {
		q.entries[i].at = at
		heap.Fix(q, i)
	}
}

func (q *queue[T]) remove(item T) {
	if i, in := q.index[item]; in {
		heap.Remove(q, i)
	}
}

// due takes out the earliest item, if its time has come.
func (q *queue[T]) due(now time.Time) (item T, ok bool) {
	if len(q.entries) == 0 || q.entries[0].at.After(now) {
		return item, false
	}
	return q.first()
}

// first takes out the earliest item, whatever its time.
func (q *queue[T]) first() (item T, ok bool) {
	if len(q.entries) == 0 {
		return item, false
	}
	return heap.Pop(q).(entry[T]).item, true
}

func (q *queue[T]) Len() int           { return len(q.entries) }
func (q *queue[T]) Less(i, j int) bool { return q.entries[i].at.Before(q.entries[j].at) }

func (q *queue[T]) Swap(i, j int) {
	q.entries[i], q.entries[j] = q.entries[j], q.entries[i]
	q.index[q.entries[i].item], q.index[q.entries[j].item] = i, j
}

func (q *queue[T]) Push(x any) {
	if q.index == nil {
		q.index = map[T]int{}
	}
	q.index[x.(entry[T]).item] = len(q.entries)
	q.entries = append(q.entries, x.(entry[T]))
}

func (q *queue[T]) Pop() any {
	last := q.entries[len(q.entries)-1]
	q.entries = q.entries[:len(q.entries)-1]
	delete(q.index, last.item)
	return last
}
