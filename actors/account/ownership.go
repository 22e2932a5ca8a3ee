package account

import (
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/mail"
	"tipstack/persistence"
)

// Reclaiming and deleting change an account and its creator in one commit, so no crash can leave
// either half done, and a key that is being made meanwhile is either removed or refused.

// reclaim takes from whoever registered the address everything that they could come back by.
func (a account) reclaim(t *turn.Turn, _ *pb.Reclaim) (*pb.User, error) {
	session := a.session(t)
	if !session.ByCode {
		return nil, pb.Fail(failure.CodeSignInRequired, "Sign in with an emailed code, then reclaim the account from that session.")
	}
	t.Notify(mail.Reclaimed(a.User.Email))
	u := proto.CloneOf(a.User)
	u.Wallet, u.WalletVerifiedAt, a.WalletChallenge = "", 0, nil
	a.setUser(t, u)
	a.PasswordHash, a.PasswordAttempts, a.WalletChanges = "", nil, nil
	a.Devices, a.OwnerPasswordAttempts = nil, nil
	a.dropTickets()
	a.endOtherSessions(t, session)
	a.record(t, "account_reclaimed", "")
	t.TellCreator(u.Id, &pb.ResetCreator{Listing: a.listing()})
	return u, nil
}

func (a account) delete(t *turn.Turn, m *pb.DeleteAccount) error {
	if m.Code == "" {
		return errCodeRequired.Because(`Deleting the account takes an emailed code. Ask /auth/otp/start for one with "purpose": "delete", and send it as code.`)
	}
	if err := a.spendCode(t, forDelete, m.Code); err != nil {
		return err
	}
	// A nearly full disk takes a batch that only deletes, but cannot count a wrong code. This write,
	// which the erasure undoes, has it refuse the right code too, or guesses would be free.
	t.Put(persistence.AccountKey(t.From.Id), pb.OK)
	a.dropRecovery(t)
	t.Erase()
	t.Notify(mail.Deleted(a.User.Email, a.User.Name))
	t.TellCreator(a.User.Id, m)
	return nil
}
