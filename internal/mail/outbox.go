package mail

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"
)

// Outbox is the Mailer for development. It writes each mail, including any code, to an .eml file that only the
// file's owner can read. The file names sort by the time of sending.
type Outbox struct {
	dir    string
	sender sender

	failures atomic.Uint64

	mu   sync.Mutex
	last time.Time // the time in the newest file's name
}

var _ Mailer = (*Outbox)(nil)

// NewOutbox returns an Outbox that writes to dir. It creates dir if it is missing.
func NewOutbox(dir, from string) (*Outbox, error) {
	s, err := newSender(from, "")
	if err != nil {
		return nil, err
	}
	o := &Outbox{dir: dir, sender: s}
	if err := o.Ready(); err != nil {
		return nil, err
	}
	return o, nil
}

// Ready creates the folder again if somebody has deleted it.
func (o *Outbox) Ready() error {
	if err := os.MkdirAll(o.dir, 0o700); err != nil {
		return fmt.Errorf("make the outbox folder: %w", err)
	}
	return nil
}

// Send writes the mail to a file. The file appears atomically, so no reader sees a part of it.
func (o *Outbox) Send(m Message) error {
	mail, err := o.sender.encode(m)
	if err != nil {
		return err
	}
	if err := o.Ready(); err != nil {
		return err
	}
	if err := o.write(mail.data); err != nil {
		o.failures.Add(1)
		return fmt.Errorf("write to the outbox: %w", err)
	}
	return nil
}

// Deliver does the same as Send.
func (o *Outbox) Deliver(_ context.Context, m Message) error { return o.Send(m) }

// Failures counts the files that could not be written.
func (o *Outbox) Failures() uint64 { return o.failures.Load() }

func (o *Outbox) write(data []byte) error {
	draft, err := os.CreateTemp(o.dir, ".draft-*") // mode 0600
	if err != nil {
		return err
	}
	_, err = draft.Write(data)
	if err = errors.Join(err, draft.Close()); err == nil {
		err = o.publish(draft.Name())
	}
	if err != nil {
		_ = os.Remove(draft.Name())
	}
	return err
}

// publish renames a temporary file to its final name. Each name sorts after the one before, even if the clock
// stands still or goes back.
func (o *Outbox) publish(draft string) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	now := time.Now().UTC()
	if !now.After(o.last) {
		now = o.last.Add(time.Nanosecond)
	}
	o.last = now
	return os.Rename(draft, filepath.Join(o.dir, now.Format("20060102T150405.000000000Z")+".eml"))
}

// Close does nothing, because an Outbox has no queue.
func (o *Outbox) Close(context.Context) error { return nil }
