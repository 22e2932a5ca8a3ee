package turn

import (
	"errors"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/internal/mail"
	"tipstack/persistence"
)

// ErrNewerFormat refuses to store a record that an older node of the cluster would misread.
var ErrNewerFormat = errors.New("the record needs a newer data format")

// Effects collects what a turn has asked for. The runtime reads it. A rule can change it only through the methods of
// Turn.
type Effects struct {
	// Format is the newest data format that Batch may hold.
	Format int
	// Batch is the turn's checks and writes. Its first check is that of the snapshot's version.
	Batch persistence.Batch
	// Hold is set when the next message must wait for this turn's commit, even if the snapshot has not changed.
	Hold bool
	// Changed is set when the snapshot must be stored. Both are set when it must be deleted.
	Changed, Erased bool
	// Err is why a record cannot be written. The turn then commits nothing.
	Err error

	// ForCreator, if set, is a message for the creator CreatorID, which commits Batch together with its own.
	CreatorID  string
	ForCreator proto.Message

	// These take effect after the commit. Owed is the deliveries that Batch queues.
	Mails     []Mail
	Owed      []*pb.Delivery
	Nudge     *Nudge
	LockedOut bool
}

// Mail is a mail that is sent from memory, and not stored.
type Mail struct {
	mail.Message
	// Needed is set when the request has failed if the mail cannot be queued.
	Needed bool
}

// Nudge asks the watcher to look for a payment soon. Hint is the signature that a client says it has paid with, or
// empty.
type Nudge struct {
	IntentID, Hint string
	// Watch is set only by the turn that stores the watch. Client is then the IP address of that turn's sender.
	Watch  *pb.Watch
	Client string
}

// Put adds a record to the batch, unless the record needs a newer data format. Every record that a rule stores
// passes through here.
func (e *Effects) Put(key persistence.Key, record proto.Message) (persistence.Version, error) {
	if e.Format < persistence.Format && !pb.FitsFormat(record, e.Format) {
		return persistence.Absent, ErrNewerFormat
	}
	return e.Batch.Put(key, record)
}

// Join adds the batch that an account has sent to its creator. The account's checks are always added. Its writes are
// added only if the creator's rule succeeded.
func (e *Effects) Join(carried *persistence.Batch, succeeded bool) {
	e.Batch.Checks = append(e.Batch.Checks, carried.GetChecks()...)
	if succeeded {
		e.Batch.Ops = append(e.Batch.Ops, carried.GetOps()...)
		e.Batch.Revokes = e.Batch.Revokes || carried.GetRevokes()
	}
}
