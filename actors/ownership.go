package actors

import (
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/internal/mail"
	"tipstack/persistence"
)

// Reclaiming and deleting change an account and its creator in one commit, so no crash can leave
// either half done, and a key that is being made meanwhile is either removed or refused.

// paymentsErased bounds the batch that deletes a creator. The pointers of further payments stay, and
// lead nowhere.
const paymentsErased = 20_000

// reclaim takes from whoever registered the address everything that they could come back by.
func (a account) reclaim(t *turn, by *pb.Session) (*pb.User, error) {
	if !by.ByCode {
		return nil, pb.Refuse(pb.Refusal_FORBIDDEN, "Code sign-in required", "Sign in with an emailed code, then reclaim the account from that session.")
	}
	if a.User.Wallet != "" {
		t.notify(mail.WalletChanged(a.User.Email, a.User.Name, ""))
	}
	u := proto.CloneOf(a.User)
	u.Wallet = ""
	a.setUser(t, u)
	a.PasswordHash, a.PasswordAttempts, a.WalletChanges = "", nil, nil
	a.endOtherSessions(t, by)
	a.record(t, "account_reclaimed", "")
	t.tellCreator(u.Id, &pb.ResetCreator{Listing: a.listing()})
	return u, nil
}

func (c creator) reset(t *turn, m *pb.ResetCreator) {
	c.Listing, c.Keys, c.Origins = m.Listing, nil, nil
	t.save()
}

func (a account) delete(t *turn, m *pb.DeleteAccount) error {
	if m.Code == "" {
		return errCodeRequired.Because(`Deleting the account takes an emailed code. Ask /auth/otp/start for one with "purpose": "delete", and send it as code.`)
	}
	if err := a.spendCode(t, forDelete, m.Code); err != nil {
		return err
	}
	// A nearly full disk takes a batch that only deletes, but cannot count a wrong code. This write,
	// which the erasure undoes, has it refuse the right code too, or guesses would be free.
	t.put(persistence.AccountKey(t.from.Id), done)
	t.erase()
	t.tellCreator(a.User.Id, m)
	return nil
}

// delete leaves the SDK tokens and unpaid intents to be swept; they work for nobody, because the
// next account with this email has another id. Used signatures stay used.
func (c creator) delete(t *turn) error {
	payments, err := scan[pb.Payment](t, persistence.Payments(c.Id).Backward(), paymentsErased)
	for _, p := range payments {
		c.forgetPayment(t, p.Intent.Id)
	}
	t.batch.DeleteRange(persistence.RecordsOf(c.Id))
	t.erase()
	return err
}
