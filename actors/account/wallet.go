package account

import (
	"crypto/rand"
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/address"
	"tipstack/internal/failure"
	"tipstack/internal/mail"
	"tipstack/internal/quota"
)

const challengeLifetime = 10 * time.Minute

var errWrongSignature = pb.Fail(failure.InvalidSignature,
	"signature must be walletAddress's, in base58, of the latest message from /creators/wallet/challenge. A message works once, for 10 minutes.")

// Every wallet change sends a mail, and an address need not be its registrant's own.
var walletChanges = quota.Quota{Events: 20, Window: 24 * time.Hour}

var errCodeRequired = pb.Fail(failure.CodeRequired,
	`Changing the wallet takes an emailed code. Ask /auth/otp/start for one with "purpose": "wallet", and send it as code.`)

// allowWalletChange guards the one thing that a thief wants to change.
func (a account) allowWalletChange(t *turn.Turn, code string) error {
	verified := a.User.EmailVerifiedAt != 0
	if verified && code == "" {
		return errCodeRequired
	}
	if wait := walletChanges.Wait(a.WalletChanges, t.Now); wait > 0 {
		return pb.TooMany("The wallet can be changed 20 times in a day.", wait)
	}
	if !t.CanMail() {
		return pb.ErrNoMail
	}
	if verified {
		if err := a.spendCode(t, forWallet, code); err != nil {
			return err
		}
	}
	a.WalletChanges = walletChanges.Add(a.WalletChanges, t.Now)
	return nil
}

func (a account) openWalletChallenge(t *turn.Turn, m *pb.OpenWalletChallenge) (*pb.WalletChallenge, error) {
	a.WalletChallenge = &pb.WalletChallenge{
		Wallet: m.Wallet, ExpiresAt: t.After(challengeLifetime),
		Message: "Confirm that this wallet receives your tips at " + m.Site + ". Signing moves no money.\n\n" +
			"Account: " + a.User.Email + "\nWallet: " + m.Wallet + "\nNonce: " + rand.Text(),
	}
	t.Save()
	return a.WalletChallenge, nil
}

func (a account) provesWallet(t *turn.Turn, wallet, signature string) bool {
	c := a.WalletChallenge
	return c != nil && c.Wallet == wallet && t.Now < c.ExpiresAt && address.Signed(wallet, c.Message, signature)
}

// reportWalletFault tells the owner once a day, since any stranger can have a tip refused.
func (a account) reportWalletFault(t *turn.Turn, m *pb.ReportWalletFault) error {
	if a.User.GetWallet() != m.Wallet || t.Now < a.WalletFaultToldAt+(24*time.Hour).Milliseconds() {
		return nil
	}
	a.WalletFaultToldAt = t.Now
	a.record(t, "wallet_unusable", m.Fault)
	if a.User.EmailVerifiedAt != 0 {
		t.Notify(mail.WalletUnusable(a.User.Email, a.User.Name, m.Fault))
	}
	return nil
}
