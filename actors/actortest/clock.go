package actortest

import (
	"runtime"
	"strings"
	"sync/atomic"
	"time"
)

// Clock moves only when it is told to. A turn reads it once, so it can also count turns and break one.
// The workers read it too, whenever they like, and do neither.
type Clock struct {
	ms, Turns atomic.Int64
	// PanicOnce breaks the next turn.
	PanicOnce atomic.Bool
}

func (c *Clock) now() time.Time {
	if _, file, _, _ := runtime.Caller(1); strings.HasSuffix(file, "actors/entity.go") {
		if c.PanicOnce.Swap(false) {
			panic("the clock broke")
		}
		c.Turns.Add(1)
	}
	return time.UnixMilli(c.ms.Load())
}

func (c *Clock) Advance(d time.Duration) { c.ms.Add(d.Milliseconds()) }
