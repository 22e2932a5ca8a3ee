package actors

import (
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/internal/mail"
	"tipstack/persistence"
)

// turn is the handling of one message: what a rule may know, and what it wants done.
// Nothing that a rule asks for happens unless all of it is committed.
type turn struct {
	*System
	from *pb.Envelope
	now  int64 // Unix milliseconds

	batch      persistence.Batch
	changed    bool
	lockedOut  bool
	erased     bool
	unwritable error // why a record could not be encoded; the turn then commits nothing
	mails      []outgoing
	creatorID  string
	forCreator proto.Message
}

type outgoing struct {
	message mail.Message
	// needed is set when the mail is the whole point of the request.
	needed bool
}

var errNoMail = pb.Unavailable("Mail cannot be sent right now. Try again shortly.").After(10 * time.Second)

// save marks the snapshot as changed. A rule that changes its state must call it.
func (t *turn) save() { t.changed = true }

// erase deletes the snapshot.
func (t *turn) erase() { t.changed, t.erased = true, true }

// get reads a record, and makes the turn depend on its staying as it is.
func (t *turn) get(key persistence.Key, into proto.Message) (found bool, err error) {
	version, err := t.Store.Get(key, into)
	t.batch.Require(key, version)
	return version != persistence.Absent, err
}

// scan reads the first records of a range. It adds no check, so it is only for records that are
// written together with a change to the snapshot.
func scan[R any, P interface {
	*R
	proto.Message
}](t *turn, r persistence.Range, most int) (records []*R, err error) {
	err = t.Store.Scan(r, func(stored persistence.Record) (bool, error) {
		if len(records) == most {
			return false, nil
		}
		record := new(R)
		records = append(records, record)
		return true, proto.Unmarshal(stored.Value, P(record))
	})
	return records, err
}

func (t *turn) put(key persistence.Key, record proto.Message) {
	if _, err := t.batch.Put(key, record); err != nil {
		t.unwritable = err
	}
}

// tellCreator makes a message to the account's creator part of the turn.
func (t *turn) tellCreator(id string, body proto.Message) {
	t.creatorID, t.forCreator = id, body
}

// join adds what an account has carried here: its checks always, its writes only to a success.
func (t *turn) join(carried *persistence.Batch, succeeded bool) {
	t.batch.Checks = append(t.batch.Checks, carried.GetChecks()...)
	if succeeded {
		t.batch.Ops = append(t.batch.Ops, carried.GetOps()...)
	}
}

// notify mails the owner about a change. The change stands even if the mail cannot be queued.
func (t *turn) notify(m mail.Message) { t.mails = append(t.mails, outgoing{message: m}) }

// deliver sends a mail without which the request has failed.
func (t *turn) deliver(m mail.Message) { t.mails = append(t.mails, outgoing{message: m, needed: true}) }

// committed queues the turn's mail and returns the answer to give.
func (t *turn) committed(answer proto.Message) proto.Message {
	if t.lockedOut {
		t.lockouts.Add(1)
	}
	for _, m := range t.mails {
		if err := t.Mailer.Send(m.message); err != nil {
			t.Log.Error("a mail was not queued", "subject", m.message.Subject, "error", err)
			if m.needed {
				answer = errNoMail
			}
		}
	}
	return answer
}

// after is the time d from now.
func (t *turn) after(d time.Duration) int64 { return t.now + d.Milliseconds() }

// until is how long it is from now to a time.
func (t *turn) until(at int64) time.Duration { return time.Duration(at-t.now) * time.Millisecond }
