// Package turn is all that a rule can reach: the time, the sender, reads of the store, and the
// writes and notices that it asks for. The runtime performs those, after the rule has returned.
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

// State is an account or a creator: a snapshot, and the rules as its methods.
type State interface {
	Snapshot() proto.Message
	// Handle answers one message. An error is a *pb.Refusal, which is as much an answer as any and
	// commits what the turn holds, or else a failure of the store, which commits nothing.
	Handle(t *Turn, body proto.Message) (proto.Message, error)
}

// Env is what the turns of a node have in common.
type Env struct {
	Records     persistence.Reader
	Tokens      *token.Issuer
	SDKTokenTTL time.Duration
	IntentLimit *ratelimit.Limiter
	// NoPasskeys is set in place of Passkeys if the public URL cannot carry them.
	Passkeys   *passkey.Party
	NoPasskeys *pb.Refusal
	MailReady  func() error
	// MayWatch reports whether a client's address may have one more payment watched.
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

// New starts a turn, whose requests gather in effects.
func New(env *Env, from *pb.Envelope, now time.Time, effects *Effects) *Turn {
	return &Turn{
		From: from, Now: now.UnixMilli(),
		Tokens: env.Tokens, SDKTokenTTL: env.SDKTokenTTL, IntentLimit: env.IntentLimit, Passkeys: env.Passkeys,
		env: env, effects: effects,
	}
}

// Format is the data format that may be written. In a cluster that is being upgraded it is older
// than this program's, and a turn that stores a newer field is refused.
func (t *Turn) Format() int { return t.effects.Format }

// Version is the snapshot's as the turn found it.
func (t *Turn) Version() persistence.Version { return t.effects.Batch.Checks[0].Version }

// Save marks the snapshot as changed. A rule that changes its state must call it.
func (t *Turn) Save() { t.effects.Changed = true }

// Erase deletes the snapshot.
func (t *Turn) Erase() { t.effects.Changed, t.effects.Erased = true, true }

// HoldMailbox keeps the next message waiting until this turn is committed, as Save does.
func (t *Turn) HoldMailbox() { t.effects.Hold = true }

// Revokes says that the turn takes away access, so that a nearly full disk still accepts it. A turn
// that judges a guess must not: the wrong guess would be refused uncounted.
func (t *Turn) Revokes() { t.effects.Batch.Revokes = true }

// Get reads a record, and makes the turn depend on its staying as it is.
func (t *Turn) Get(key persistence.Key, into proto.Message) (found bool, err error) {
	version, err := t.env.Records.Get(key, into)
	t.effects.Batch.Require(key, version)
	return version != persistence.Absent, err
}

// Scan reads the first records of a range. It adds no check, so it is only for records that are
// written together with a change to the snapshot. Then the snapshot's check covers them, provided that
// this node's store has reached the snapshot: an account's may have been committed on another node.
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

func (t *Turn) Put(key persistence.Key, record proto.Message) {
	if _, err := t.effects.Put(key, record); err != nil {
		t.effects.Err = err
	}
}

// Seal encrypts a secret with the master key that the store names, so that none is sealed with the old
// one once a rotation is committed.
func (t *Turn) Seal(secret, owner string) []byte {
	ring := new(pb.KeyRing)
	if _, err := t.Get(persistence.KeyRingKey, ring); err != nil {
		t.effects.Err = err
	}
	return t.Tokens.Named(ring.Current).Seal(secret, owner)
}

// Open undoes Seal. A secret that no live key opens is in a snapshot from before a rotation, so the actor reloads.
func (t *Turn) Open(sealed []byte, owner string) (string, error) {
	secret, err := t.Tokens.Open(sealed, owner)
	if err != nil {
		return "", cmp.Or(t.checkSnapshot(), err)
	}
	return secret, nil
}

func (t *Turn) Delete(key persistence.Key) { t.effects.Batch.Delete(key) }

func (t *Turn) DeleteRange(r persistence.Range) { t.effects.Batch.DeleteRange(r) }

// TellCreator makes a message to the account's creator part of the turn.
func (t *Turn) TellCreator(id string, body proto.Message) {
	t.effects.CreatorID, t.effects.ForCreator = id, body
}

// PasskeysUnavailable is nil if Passkeys is set.
func (t *Turn) PasskeysUnavailable() error {
	if t.Passkeys == nil {
		return t.env.NoPasskeys
	}
	return nil
}

// CanMail reports whether a mail would be queued now.
func (t *Turn) CanMail() bool { return t.env.MailReady() == nil }

// Notify mails the owner about a change. The mail is stored with the change, so it outlives a crash. A
// creator's mail has no recipient, and goes to its account if that address is verified.
func (t *Turn) Notify(m mail.Message) {
	t.NotifyAt(t.Now, "", m)
}

// NotifyAt is Notify for later. With an id, the mail can be called off by deleting its record.
func (t *Turn) NotifyAt(due int64, id string, m mail.Message) {
	letter := &pb.Letter{To: m.To, Subject: m.Subject, Text: m.Text, Html: m.HTML, Unsubscribable: m.Unsubscribable}
	t.Owe(&pb.Delivery{Id: id, Due: due, CreatedAt: due, What: &pb.Delivery_Letter{Letter: letter}})
}

// Owe stores something to deliver. Unless it says otherwise, it is new and is due now.
func (t *Turn) Owe(d *pb.Delivery) {
	if d.Id == "" {
		d.Id = "msg_" + rand.Text()
	}
	d.Owner, d.Due, d.CreatedAt = t.From.Id, cmp.Or(d.Due, t.Now), cmp.Or(d.CreatedAt, t.Now)
	t.Put(persistence.DeliveryKey(d.Due, d.Id), d)
	t.effects.Owed = append(t.effects.Owed, d)
}

// Deliver sends a mail without which the request has failed. It is not stored, since it holds a code.
func (t *Turn) Deliver(m mail.Message) {
	t.effects.Mails = append(t.effects.Mails, Mail{Message: m, Needed: true})
}

// Nudge tells the watcher that somebody waits for a payment. The hint is its signature, or empty.
func (t *Turn) Nudge(intentID, hint string) { t.effects.Nudge = &Nudge{IntentID: intentID, Hint: hint} }

// Watch stores a watch and hands it to the watcher, unless the sender has too many that are unpaid.
func (t *Turn) Watch(intentID string, watch *pb.Watch) bool {
	if !t.env.MayWatch(t.From.Ip) {
		return false
	}
	t.effects.Nudge = &Nudge{IntentID: intentID, Watch: watch, Client: t.From.Ip}
	t.Put(persistence.WatchKey(intentID), watch)
	return true
}

// CountLockout adds to the node's metric.
func (t *Turn) CountLockout() { t.effects.LockedOut = true }

// After is the time d from now.
func (t *Turn) After(d time.Duration) int64 { return t.Now + d.Milliseconds() }

// Until is how long it is from now to a time.
func (t *Turn) Until(at int64) time.Duration { return time.Duration(at-t.Now) * time.Millisecond }
