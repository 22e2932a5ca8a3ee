package table

import (
	"fmt"
	"reflect"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
)

// Account adds the row of a message M that an account answers. No column has a default.
func Account[M, Answer proto.Message, State turn.State](credential Credential, proof Proof, access Access, rule func(State, *turn.Turn, M) (Answer, error)) {
	add(newRow(pb.Envelope_ACCOUNT, credential, proof, access, rule), ToAccount)
}

// Creator adds the row of a message M that a creator answers. No column has a default.
func Creator[M, Answer proto.Message, State turn.State](credential Credential, proof Proof, access Access, rule func(State, *turn.Turn, M) (Answer, error)) CreatorRow[M] {
	row := newRow(pb.Envelope_CREATOR, credential, proof, access, rule)
	switch {
	case credential.IsSession():
		add(row, ToAccount, FromAccount)
	case credential == OwnAccount:
		add(row, FromAccount)
	default:
		add(row, ToCreator)
	}
	return CreatorRow[M]{row}
}

// CreatorRow is a row that Creator has just added.
type CreatorRow[M proto.Message] struct{ row *Row }

// Logs makes the account add an entry to its activity log when it forwards the message. The entry is
// stored only if the creator accepts the message. detail may be nil.
func (r CreatorRow[M]) Logs(event string, detail func(M) string) {
	r.row.Activity = func(body proto.Message) (string, string) {
		if detail == nil {
			return event, ""
		}
		return event, detail(body.(M))
	}
}

// Done adapts a rule that returns only an error. The message's answer is then pb.OK.
func Done[M proto.Message, State turn.State](rule func(State, *turn.Turn, M) error) func(State, *turn.Turn, M) (*pb.Done, error) {
	return func(state State, t *turn.Turn, m M) (*pb.Done, error) { return pb.OK, rule(state, t, m) }
}

func newRow[M, Answer proto.Message, State turn.State](actor pb.Envelope_Kind, credential Credential, proof Proof, access Access, rule func(State, *turn.Turn, M) (Answer, error)) *Row {
	return &Row{
		Actor: actor, Credential: credential, Proof: proof, Access: access, Message: *new(M), Answer: *new(Answer),
		rule: ruleOf[State](func(state State, t *turn.Turn, body proto.Message) (proto.Message, error) {
			return rule(state, t, body.(M))
		}),
	}
}

// add panics at a row that could not do what it says, so that the program does not start.
func add(row *Row, paths ...Path) {
	if row.Proof != NoProof && !row.Credential.IsSession() {
		panic(fmt.Sprintf("%T needs a second-factor proof, which only a session can give", row.Message))
	}
	if row.Actor == pb.Envelope_ACCOUNT && !row.Credential.IsSession() && row.Credential != Service && row.Credential != Anyone {
		panic(fmt.Sprintf("%T needs a credential that only a creator can check", row.Message))
	}
	messageType := reflect.TypeOf(row.Message)
	byPath := rows[messageType]
	for _, path := range paths {
		if byPath[path] != nil {
			panic(fmt.Sprintf("%T has two rows for one path", row.Message))
		}
		byPath[path] = row
	}
	rows[messageType] = byPath
}
