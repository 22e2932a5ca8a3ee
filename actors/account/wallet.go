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

const walletChallengeLifetime = 10 * time.Minute

var errWrongSignature = pb.Fail(failure.InvalidSignature,
	"signature must be walletAddress's, in base58, of the latest message from /creators/wallet/challenge. A message works once, for 10 minutes.")

// Wallet changes are limited because each one sends a mail, and a stranger may have registered the address.
var walletChanges = quota.Quota{Events: 20, Window: 24 * time.Hour}

var errCodeRequired = pb.Fail(failure.CodeRequired,
	`Changing the wallet takes an emailed code. Ask /auth/otp/start for one with "purpose": "wallet", and send it as code.`)

// allowWalletChange guards the wallet, which is what a thief wants to change. Once the email address is verified, a
// change takes an emailed code.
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
		if err := a.consumeEmailedCode(t, forWallet, code); err != nil {
			return err
		}
	}
	a.WalletChanges = walletChanges.Add(a.WalletChanges, t.Now)
	return nil
}

func (a account) openWalletChallenge(t *turn.Turn, m *pb.OpenWalletChallenge) (*pb.WalletChallenge, error) {
	a.WalletChallenge = &pb.WalletChallenge{
		Wallet: m.Wallet, ExpiresAt: t.After(walletChallengeLifetime),
		Message: "Confirm that this wallet receives your tips at " + m.Site + ". Signing moves no money.\n\n" +
			"Account: " + a.User.Email + "\nWallet: " + m.Wallet + "\nNonce: " + rand.Text(),
	}
	t.Save()
	return a.WalletChallenge, nil
}

// provesWallet reports whether the signature is the wallet's signature of the open challenge.
func (a account) provesWallet(t *turn.Turn, wallet, signature string) bool {
	c := a.WalletChallenge
	return c != nil && c.Wallet == wallet && t.Now < c.ExpiresAt && address.Signed(wallet, c.Message, signature)
}

// reportWalletFault tells the owner that the wallet could not receive a tip. It does so at most once a day, because
// any stranger can cause it.
func (a account) reportWalletFault(t *turn.Turn, m *pb.ReportWalletFault) error {
	if a.User.GetWallet() != m.Wallet || t.Now < a.WalletFaultToldAt+(24*time.Hour).Milliseconds() {
		return nil
	}
	a.WalletFaultToldAt = t.Now
	a.logActivity(t, "wallet_unusable", m.Fault)
	if a.User.EmailVerifiedAt != 0 {
		t.Notify(mail.WalletUnusable(a.User.Email, a.User.Name, m.Fault))
	}
	return nil
}
