// Package table is the message table. A row says which actor takes a message, which credential the
// sender must show, whether a second factor must have been proved, whether the message only reads,
// and which rule answers it. A message without a row is refused.
//
// The rows are written in account/messages.go and creator/messages.go, because only those packages
// can name their rules. The table is filled when the program starts, and never changes afterwards.
package table

import (
	"fmt"
	"reflect"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
)

// Credential is what the sender must show before the rule runs.
type Credential int

const (
	// Session is an access token or a cookie. Only an account can check those, so a creator's message
	// with this credential goes to the account first, which then forwards it.
	Session Credential = iota
	// VerifiedSession is a Session of an account whose email address is verified.
	VerifiedSession
	// APIKey is one of the creator's API keys.
	APIKey
	// SDKTokenOrAPIKey is an SDK token that is still valid, or an API key.
	SDKTokenOrAPIKey
	// APIKeyOrOverlaySecret is the overlay's secret if the message says "overlay", and otherwise an API key.
	APIKeyOrOverlaySecret
	// OwnAccount means that only a rule of the creator's own account can send the message.
	OwnAccount
	// Service means that nothing is checked, because the sender is the service itself or its operator.
	// A route must not send such a message until it has made its own checks.
	Service
	// Anyone means that nothing is checked. The rule may still check a code or a ticket in the message.
	Anyone
)

// IsSession reports whether the account must find a live session.
func (c Credential) IsSession() bool { return c == Session || c == VerifiedSession }

// Proof says whether the session must have proved a second factor recently, if the account has one.
type Proof int

const (
	// NeedsProof is for every message that changes who controls the account or its money.
	NeedsProof Proof = iota
	// RuleAsksForProof is for a message that needs a proof only in some cases, which its rule recognises.
	RuleAsksForProof
	// NoProof is for the other messages.
	NoProof
)

// Access says whether a message changes the actor's snapshot. It decides only which node of a cluster
// serves the message, so a wrong choice costs speed but never safety.
type Access int

const (
	// Writes sends the message to the node that owns the actor's partition.
	Writes Access = iota
	// Reads has the message served by the node that got it. The rule may still add records of their
	// own, as minting an SDK token does.
	Reads
)

// Row is what the table says about one message at one actor.
type Row struct {
	Actor      pb.Envelope_Kind
	Credential Credential
	Proof      Proof
	Access     Access
	// Message and Answer are nil pointers that give the two types.
	Message, Answer proto.Message
	// Activity, if set, gives the entry that the account logs when it forwards the message to its creator.
	Activity func(body proto.Message) (event, detail string)

	// rule is a ruleOf the actor's state. It is kept apart from Row's type so that both actors share one table.
	rule any
}

type ruleOf[State any] func(State, *turn.Turn, proto.Message) (proto.Message, error)

// Path is the way by which a message arrives. A message has at most one row for each path.
type Path int

const (
	// ToAccount is a message sent to an account.
	ToAccount Path = iota
	// ToCreator is a message sent straight to a creator.
	ToCreator
	// FromAccount is a message that an account sends or forwards to its own creator.
	FromAccount
	pathCount
)

// PathOf is the path of a message in this envelope.
func PathOf(to *pb.Envelope) Path {
	switch {
	case to.Kind == pb.Envelope_ACCOUNT:
		return ToAccount
	case to.Carried != nil:
		return FromAccount
	}
	return ToCreator
}

var rows = map[reflect.Type][pathCount]*Row{}

// Find returns the row for a message on a path, or nil. It makes one map lookup and allocates nothing.
func Find(path Path, body proto.Message) *Row { return rows[reflect.TypeOf(body)][path] }

// Unlisted is the refusal of a message for which Find has no row. That is always a bug in the sender.
func Unlisted(body proto.Message) *pb.Refusal {
	return pb.Fail(failure.InternalError, fmt.Sprintf("The message table has no row for %T at this actor.", body))
}

// Run calls the row's rule. The caller must have checked the credential and the proof.
func Run[State turn.State](row *Row, state State, t *turn.Turn, body proto.Message) (proto.Message, error) {
	return row.rule.(ruleOf[State])(state, t, body)
}
