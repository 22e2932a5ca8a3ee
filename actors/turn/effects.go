package turn

import (
	"errors"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/internal/mail"
	"tipstack/persistence"
)

// ErrNewerFormat refuses a record that a node of the cluster would misread.
var ErrNewerFormat = errors.New("the record needs a newer data format")

// Effects is what a turn has asked for. The runtime holds it; a rule has no way to it.
type Effects struct {
	// Format is the newest data format that Batch may hold.
	Format int
	// Batch starts with the check of the snapshot.
	Batch persistence.Batch
	Hold  bool
	// Changed is set when the snapshot is to be stored, and Erased too when it is to be deleted.
	Changed, Erased bool
	// Err is why a record cannot be written. The turn then commits nothing.
	Err error

	// ForCreator, if set, goes to the creator, which commits Batch with its own.
	CreatorID  string
	ForCreator proto.Message

	// These are performed after the commit.
	Mails     []Mail
	Owed      []*pb.Delivery
	Nudge     *Nudge
	LockedOut bool
}

// Mail is a message to queue.
type Mail struct {
	mail.Message
	// Needed is set when the mail is the whole point of the request.
	Needed bool
}

// Nudge names a payment that somebody waits for.
type Nudge struct {
	IntentID, Hint string
	// Watch is set by the turn that stores it, and Client is the address that caused that.
	Watch  *pb.Watch
	Client string
}

// Put is the one way by which a rule's record enters a batch.
func (e *Effects) Put(key persistence.Key, record proto.Message) (persistence.Version, error) {
	if e.Format < persistence.Format && !pb.FitsFormat(record, e.Format) {
		return persistence.Absent, ErrNewerFormat
	}
	return e.Batch.Put(key, record)
}

// Join adds what an account has carried to its creator: its checks always, its writes only to a success.
func (e *Effects) Join(carried *persistence.Batch, succeeded bool) {
	e.Batch.Checks = append(e.Batch.Checks, carried.GetChecks()...)
	if succeeded {
		e.Batch.Ops = append(e.Batch.Ops, carried.GetOps()...)
		e.Batch.Revokes = e.Batch.Revokes || carried.GetRevokes()
	}
}
