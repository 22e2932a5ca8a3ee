package actors

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/internal/address"
	"tipstack/persistence"
)

// accountsNodeFull is the store as a cluster has it when the account's node refuses writes and the
// creator's does not: only a batch that the creator commits gets through.
type accountsNodeFull struct {
	persistence.Store
	creator persistence.Key
}

func (s accountsNodeFull) Commit(b *persistence.Batch, done func(error)) {
	if len(b.Ops) > 0 && !slices.Equal(b.Checks[0].Key, s.creator) {
		done(persistence.ErrDiskFull)
		return
	}
	s.Store.Commit(b, done)
}

func TestGuessesAreCountedWhereARightCodeWouldBeCommitted(t *testing.T) {
	for purpose, try := range map[string]func(code string) proto.Message{
		forWallet: func(code string) proto.Message { return &pb.UpdateProfile{Wallet: new(address.SOLMint), Code: code} },
		forDelete: func(code string) proto.Message { return &pb.DeleteAccount{Code: code} },
	} {
		w := newWorld(t, Config{})
		u := w.register(ann)
		must[*pb.SignedIn](w, ToAccount(ann), &pb.VerifyCode{Code: w.sendCode()})
		must[*pb.Done](w, ToAccount(ann), &pb.SendCode{Purpose: purpose})
		right := w.mail.lastCode()

		config := w.Config
		config.Store = accountsNodeFull{w.Store, persistence.CreatorKey(u.User.Id)}
		lopsided := Start(config)
		for range codeFailures.events {
			assert.Equal(t, invalid, outcome(lopsided, u.session, try(wrongCode)), purpose)
		}
		assert.Equal(t, pb.Refusal_TOO_MANY.String(), outcome(lopsided, u.session, try(right)), purpose)
		lopsided.Stop()
	}
}
