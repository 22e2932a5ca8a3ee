package account_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"google.golang.org/protobuf/proto"

	"tipstack/actors"
	. "tipstack/actors/actortest"
	"tipstack/actors/pb"
	"tipstack/internal/address"
	"tipstack/persistence"
)

// accountsNodeFull imitates a cluster in which the account's node has a full disk and the creator's node does not.
// Only a batch that the creator commits gets through.
type accountsNodeFull struct {
	persistence.Store
	creator persistence.Key
}

func (s accountsNodeFull) Commit(b *persistence.Batch, done func(error)) {
	if len(b.Ops) > 0 && len(b.Checks) > 0 && !slices.Equal(b.Checks[0].Key, s.creator) {
		done(persistence.ErrDiskFull)
		return
	}
	s.Store.Commit(b, done)
}

func TestGuessesAreCountedWhereARightCodeWouldBeCommitted(t *testing.T) {
	for purpose, try := range map[string]func(code string) proto.Message{
		"wallet": func(code string) proto.Message { return &pb.UpdateProfile{Wallet: new(address.SOLMint), Code: code} },
		"delete": func(code string) proto.Message { return &pb.DeleteAccount{Code: code} },
	} {
		w := NewWorld(t, actors.Config{})
		u := w.Register(Ann)
		Must[*pb.SignedIn](w, actors.ToAccount(Ann), &pb.VerifyCode{Code: w.SendCode()})
		Must[*pb.Done](w, actors.ToAccount(Ann), &pb.SendCode{Purpose: purpose})
		right := w.Mail.LastCode()

		config := w.Config
		config.Store = accountsNodeFull{w.Store, persistence.CreatorKey(u.User.Id)}
		lopsided := actors.Start(config)
		for range 5 {
			assert.Equal(t, Invalid, Outcome(lopsided, u.Session, try(WrongCode)), purpose)
		}
		assert.Equal(t, pb.Refusal_TOO_MANY.String(), Outcome(lopsided, u.Session, try(right)), purpose)
		lopsided.Stop()
	}
}
