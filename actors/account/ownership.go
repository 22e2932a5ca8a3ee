package account

import (
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/mail"
	"tipstack/persistence"
)

// Reclaiming and deleting change an account and its creator in one commit. So a crash cannot leave either half done,
// and an API key that is being created at that moment is either removed or refused.

// reclaim is for the owner of a mailbox whose address somebody else has registered. It removes everything that would
// give that person access or money: the password, the wallet, other sessions and the creator's credentials.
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
	a.clearTickets()
	a.endOtherSessions(t, session)
	a.logActivity(t, "account_reclaimed", "")
	t.TellCreator(u.Id, &pb.ResetCreator{Listing: a.listing()})
	return u, nil
}

func (a account) delete(t *turn.Turn, m *pb.DeleteAccount) error {
	if m.Code == "" {
		return errCodeRequired.Because(`Deleting the account takes an emailed code. Ask /auth/otp/start for one with "purpose": "delete", and send it as code.`)
	}
	if err := a.consumeEmailedCode(t, forDelete, m.Code); err != nil {
		return err
	}
	// A nearly full disk accepts a batch that only deletes, but refuses the write that counts a wrong code. That
	// would allow unlimited guesses. This write makes such a disk refuse the right code too. Erase undoes it.
	t.Put(persistence.AccountKey(t.From.Id), pb.OK)
	a.clearRecovery(t)
	t.Erase()
	t.Notify(mail.Deleted(a.User.Email, a.User.Name))
	t.TellCreator(a.User.Id, m)
	return nil
}
