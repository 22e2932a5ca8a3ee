// Package turn is everything that a rule can use: the time, the sender, reads of the store, and ways to ask for
// writes and mails. The runtime carries those out after the rule has returned.
package turn

import (
	"cmp"
	"crypto/rand"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/internal/mail"
	"tipstack/internal/passkey"
	"tipstack/internal/ratelimit"
	"tipstack/internal/token"
	"tipstack/persistence"
)

// State is an account or a creator. Its data is the snapshot, and its methods are the rules.
type State interface {
	// Snapshot is the record that holds the state. The runtime loads into it, and stores it.
	Snapshot() proto.Message
	// Handle answers one message. If the error is a *pb.Refusal, it is an answer like any other, and the turn's
	// writes are committed. Any other error is a failure of the store, and nothing is committed.
	Handle(t *Turn, body proto.Message) (proto.Message, error)
}

// Env is what all the turns of one node share.
type Env struct {
	Records     persistence.Reader
	Tokens      *token.Issuer
	SDKTokenTTL time.Duration
	IntentLimit *ratelimit.Limiter
	// Passkeys is nil if passkeys cannot work with the public URL. NoPasskeys then says why.
	Passkeys   *passkey.Party
	NoPasskeys *pb.Refusal
	MailReady  func() error
	// MayWatch reports whether a client's IP address may have one more payment watched.
	MayWatch func(client string) bool
}

// Turn is the handling of one message: what a rule may know, and what it wants done.
// Nothing that a rule asks for happens unless all of it is committed.
type Turn struct {
	From *pb.Envelope
	Now  int64 // Unix milliseconds

	Tokens      *token.Issuer
	SDKTokenTTL time.Duration
	IntentLimit *ratelimit.Limiter
	Passkeys    *passkey.Party

	env     *Env
	effects *Effects
}

// New starts a turn. What its rule asks for is collected in effects.
func New(env *Env, from *pb.Envelope, now time.Time, effects *Effects) *Turn {
	return &Turn{
		From: from, Now: now.UnixMilli(),
		Tokens: env.Tokens, SDKTokenTTL: env.SDKTokenTTL, IntentLimit: env.IntentLimit, Passkeys: env.Passkeys,
		env: env, effects: effects,
	}
}

// Format is the newest data format that may be written. During a cluster's upgrade it is one less than this
// program's, and a turn that stores a newer field is refused.
func (t *Turn) Format() int { return t.effects.Format }

// Version is the version that the snapshot had when the turn began.
func (t *Turn) Version() persistence.Version { return t.effects.Batch.Checks[0].Version }

// Save marks the snapshot as changed. A rule that changes its state must call it.
func (t *Turn) Save() { t.effects.Changed = true }

// Erase deletes the snapshot.
func (t *Turn) Erase() { t.effects.Changed, t.effects.Erased = true, true }

// HoldMailbox keeps the next message waiting until this turn is committed, as Save does.
func (t *Turn) HoldMailbox() { t.effects.Hold = true }

// Revokes marks the turn as one that takes away access, which a nearly full disk still accepts. A turn that checks a
// guess must not call it: a right guess would then succeed, while a wrong one would not be counted.
func (t *Turn) Revokes() { t.effects.Batch.Revokes = true }

// Get reads a record. The turn commits only if the record is still unchanged, or still absent.
func (t *Turn) Get(key persistence.Key, into proto.Message) (found bool, err error) {
	version, err := t.env.Records.Get(key, into)
	t.effects.Batch.Require(key, version)
	return version != persistence.Absent, err
}

// Scan reads at most the given number of records from the start of a range. It adds no version check, so use it only
// for records that are always written together with a change to the snapshot. The snapshot's check then covers them
// too.
//
// That holds only if this node's store has the snapshot that the turn began with, so Scan checks that first. The
// store may lag after an account's turn that was committed on another node.
func Scan[R any, P interface {
	*R
	proto.Message
}](t *Turn, r persistence.Range, most int) (records []*R, err error) {
	if err := t.checkSnapshot(); err != nil {
		return nil, err
	}
	err = t.env.Records.Scan(r, func(stored persistence.Record) (bool, error) {
		if len(records) == most {
			return false, nil
		}
		record := new(R)
		records = append(records, record)
		return true, proto.Unmarshal(stored.Value, P(record))
	})
	return records, err
}

// checkSnapshot returns ErrStale unless this node's store has the snapshot that the turn began with.
func (t *Turn) checkSnapshot() error {
	own := t.effects.Batch.Checks[0]
	if version, err := t.env.Records.Get(own.Key, nil); err != nil || version != own.Version {
		return cmp.Or(err, persistence.ErrStale)
	}
	return nil
}

// Put writes a record when the turn commits.
func (t *Turn) Put(key persistence.Key, record proto.Message) {
	if _, err := t.effects.Put(key, record); err != nil {
		t.effects.Err = err
	}
}

// Seal encrypts a secret with the master key that the store names as current. The turn depends on that record, so
// nothing is encrypted with the old key after a rotation has been committed.
func (t *Turn) Seal(secret, owner string) []byte {
	ring := new(pb.KeyRing)
	if _, err := t.Get(persistence.KeyRingKey, ring); err != nil {
		t.effects.Err = err
	}
	return t.Tokens.Named(ring.Current).Seal(secret, owner)
}

// Open decrypts what Seal encrypted. If no live key can decrypt the secret, the actor's snapshot is probably from
// before a rotation. The error is then ErrStale, which makes the actor reload.
func (t *Turn) Open(sealed []byte, owner string) (string, error) {
	secret, err := t.Tokens.Open(sealed, owner)
	if err != nil {
		return "", cmp.Or(t.checkSnapshot(), err)
	}
	return secret, nil
}

// IsLost reports whether there is an encrypted secret that no live key can decrypt.
func (t *Turn) IsLost(sealed []byte, owner string) bool {
	if sealed == nil {
		return false
	}
	_, err := t.Tokens.Open(sealed, owner)
	return err != nil
}

// Delete removes a record when the turn commits.
func (t *Turn) Delete(key persistence.Key) { t.effects.Batch.Delete(key) }

// DeleteRange removes every record of a range when the turn commits.
func (t *Turn) DeleteRange(r persistence.Range) { t.effects.Batch.DeleteRange(r) }

// TellCreator sends a message to the account's creator. Both turns are committed together, or neither is.
func (t *Turn) TellCreator(id string, body proto.Message) {
	t.effects.CreatorID, t.effects.ForCreator = id, body
}

// PasskeysUnavailable returns the refusal that says why passkeys cannot be used, or nil if they can.
func (t *Turn) PasskeysUnavailable() error {
	if t.Passkeys == nil {
		return t.env.NoPasskeys
	}
	return nil
}

// CanMail reports whether a mail would be queued now.
func (t *Turn) CanMail() bool { return t.env.MailReady() == nil }

// Notify mails the owner about a change. The mail is stored in the same commit as the change, so it survives a
// crash. A creator leaves the recipient empty: its mail goes to its account's address, if that is verified.
func (t *Turn) Notify(m mail.Message) {
	t.NotifyAt(t.Now, "", m)
}

// NotifyAt is Notify with a due time. If it is given an id, the mail can be cancelled by deleting its record.
func (t *Turn) NotifyAt(due int64, id string, m mail.Message) {
	letter := &pb.Letter{To: m.To, Subject: m.Subject, Text: m.Text, Html: m.HTML, Unsubscribable: m.Unsubscribable}
	t.Owe(&pb.Delivery{Id: id, Due: due, CreatedAt: due, What: &pb.Delivery_Letter{Letter: letter}})
}

// Owe queues a mail, a webhook or a timer for the delivery worker, as a record in this turn's commit. Unless d says
// otherwise, it gets a new id and is due now.
func (t *Turn) Owe(d *pb.Delivery) {
	if d.Id == "" {
		d.Id = "msg_" + rand.Text()
	}
	d.Owner, d.Due, d.CreatedAt = t.From.Id, cmp.Or(d.Due, t.Now), cmp.Or(d.CreatedAt, t.Now)
	t.Put(persistence.DeliveryKey(d.Due, d.Id), d)
	t.effects.Owed = append(t.effects.Owed, d)
}

// Deliver sends a mail that holds a code, and so must not be stored. If the mail cannot be queued, the request
// fails.
func (t *Turn) Deliver(m mail.Message) {
	t.effects.Mails = append(t.effects.Mails, Mail{Message: m, Needed: true})
}

// Nudge tells the watcher that a client is waiting for a payment. The hint is the payment's signature, or empty.
func (t *Turn) Nudge(intentID, hint string) { t.effects.Nudge = &Nudge{IntentID: intentID, Hint: hint} }

// Watch stores a watch and hands it to the watcher. It returns false, and does neither, if the sender's IP address
// has too many unpaid watches.
func (t *Turn) Watch(intentID string, watch *pb.Watch) bool {
	if !t.env.MayWatch(t.From.Ip) {
		return false
	}
	t.effects.Nudge = &Nudge{IntentID: intentID, Watch: watch, Client: t.From.Ip}
	t.Put(persistence.WatchKey(intentID), watch)
	return true
}

// CountLockout adds one to the node's lockout metric, if the turn commits.
func (t *Turn) CountLockout() { t.effects.LockedOut = true }

// After is the time d from now, in Unix milliseconds.
func (t *Turn) After(d time.Duration) int64 { return t.Now + d.Milliseconds() }

// Until is how long it is from now until a time in Unix milliseconds. It is negative for a past time.
func (t *Turn) Until(at int64) time.Duration { return time.Duration(at-t.Now) * time.Millisecond }
