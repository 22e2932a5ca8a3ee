package replica

import (
	"errors"
	"io"
	"net"
	"time"

	"github.com/hashicorp/raft"
)

// The library limits an append by its number of entries, and gives it a fixed time. On a slow link a large
// append would then time out, be sent again whole, and never arrive. Here an append is limited by its
// bytes, and the time for a request grows with its size.
const (
	// MaxBytes is the size that a log entry, and the entries of one append together, should not exceed.
	// Something larger that cannot be divided travels alone.
	MaxBytes = 256 << 10
	// slowestLink is the rate, in bytes a second, at which a member can still catch up.
	slowestLink = 16 << 10
	// mostInFlight is more than the buffers of a connection hold.
	mostInFlight = 8 << 20
	// copyStallsAfter is how many exchange timeouts a member waits for the next bytes of a snapshot.
	copyStallsAfter = 8
)

// Fitting returns how many of the first items fit into MaxBytes. That is at least one, unless there is none.
func Fitting[T any](items []T, size func(T) int) int {
	total := 0
	for i, item := range items {
		if total += size(item); total > MaxBytes && i > 0 {
			return i
		}
	}
	return len(items)
}

// limitAppend shortens a request. Raft goes on from the last entry that is left in it.
func limitAppend(request *raft.AppendEntriesRequest) {
	if n := Fitting(request.Entries, func(entry *raft.Log) int { return len(entry.Data) }); n < len(request.Entries) {
		request.Entries = request.Entries[:n]
		request.LeaderCommitIndex = min(request.LeaderCommitIndex, request.Entries[n-1].Index)
	}
}

// patientStream dials connections whose deadlines move on with every write.
type patientStream struct{ raft.StreamLayer }

func (s patientStream) Dial(address raft.ServerAddress, timeout time.Duration) (net.Conn, error) {
	conn, err := s.StreamLayer.Dial(address, timeout)
	if err != nil {
		return nil, err
	}
	return &patientConn{Conn: conn}, nil
}

// patientConn adds to its deadline the time that each write takes on the slowest link. It cannot go by
// whether writes make progress, since a write returns as soon as the kernel has the bytes.
type patientConn struct {
	net.Conn
	deadline time.Time
}

func (c *patientConn) SetDeadline(deadline time.Time) error {
	c.deadline = deadline
	return c.Conn.SetDeadline(deadline)
}

func (c *patientConn) Write(p []byte) (int, error) {
	timeFor := func(bytes int) time.Duration { return time.Duration(bytes) * time.Second / slowestLink }
	// A fast link must not save up time without end, or a receiver that hangs would be waited for too long.
	if !c.deadline.IsZero() && time.Until(c.deadline) < timeFor(mostInFlight) {
		_ = c.SetDeadline(c.deadline.Add(timeFor(len(p)))) // on a broken connection the write fails too
	}
	return c.Conn.Write(p)
}

var errCopyStalled = errors.New("the sender of the snapshot has stalled")

// impatientReader passes on what source yields, and fails once source has been silent for too long. Raft
// reads a snapshot without a deadline and does nothing else meanwhile, so a sender that is paused would keep
// this node from following the next leader. released is closed when source is no longer being read, which is
// after content has been closed and source has ended.
func impatientReader(source io.Reader, limit time.Duration) (content io.ReadCloser, released <-chan struct{}) {
	content, w := io.Pipe()
	done := make(chan struct{})
	go func() {
		defer close(done)
		stalled := time.AfterFunc(limit, func() { w.CloseWithError(errCopyStalled) })
		for buffer := make([]byte, 64<<10); ; stalled.Reset(limit) {
			n, err := source.Read(buffer)
			stalled.Stop()
			_, _ = w.Write(buffer[:n]) // if content is closed, the rest is dropped
			if err != nil {
				w.CloseWithError(err)
				return
			}
		}
	}()
	return content, done
}
