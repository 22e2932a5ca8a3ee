package account

import (
	"fmt"
	"strings"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/mail"
	"tipstack/persistence"
)

// No actor runs while a lost master key is reset, so these rules take the stored snapshot instead of a message.

const secretsLostEvent = "secrets_lost"

// DropLostSecrets removes the account's secrets that no live key can decrypt. lostWebhooks is how many of its
// creator's webhooks have just lost theirs. If an app or a webhook is lost, it tells the owner, and returns words
// such as "authenticator app, 2 webhooks".
func DropLostSecrets(t *turn.Turn, stored *pb.Account, lostWebhooks int) (lost string) {
	a, f := account{stored}, stored.Factors
	if t.IsLost(f.GetPendingTotpSecret(), a.User.Id) {
		f.PendingTotpSecret = nil
		t.Save()
	}
	loss := mail.Loss{
		App: t.IsLost(f.GetTotpSecret(), a.User.Id), Webhooks: lostWebhooks,
		Passkeys: len(f.GetPasskeys()), RecoveryCodes: len(f.GetRecoveryHashes()),
	}
	if loss.App {
		f.TotpSecret, f.TotpLost = nil, len(f.Passkeys) == 0
	}
	if lost = describeLoss(loss); lost != "" {
		a.logActivity(t, secretsLostEvent, lost)
		t.Notify(mail.SecretsLost(a.User.Email, a.greetingName(), loss))
	}
	return lost
}

func describeLoss(l mail.Loss) string {
	var parts []string
	if l.App {
		parts = append(parts, "authenticator app")
	}
	if l.Webhooks == 1 {
		parts = append(parts, "1 webhook")
	} else if l.Webhooks > 1 {
		parts = append(parts, fmt.Sprintf("%d webhooks", l.Webhooks))
	}
	return strings.Join(parts, ", ")
}

// LostSince returns what DropLostSecrets returned for an account, if that is the account's latest activity and was
// not before a time in Unix milliseconds. Otherwise it returns "".
func LostSince(records persistence.Reader, stored *pb.Account, since int64) (lost string, err error) {
	latest := new(pb.Activity)
	_, err = records.Get(persistence.ActivityKey(stored.User.Id, stored.ActivityCount), latest)
	if latest.Event == secretsLostEvent && latest.At >= since {
		lost = latest.Detail
	}
	return lost, err
}

// CannotProveFactor reports whether an account is asked for a second factor that nobody can give.
func CannotProveFactor(stored *pb.Account) bool {
	return stored.Factors.GetTotpLost() && len(stored.Factors.RecoveryHashes) == 0
}
