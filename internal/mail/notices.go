package mail

import (
	"fmt"
	"time"
)

// Lock describes a lockout: a kind of code that is refused for a while.
type Lock struct {
	// Covers names the codes that are locked, in words that can start a sentence.
	Covers string
	Until  time.Time
}

func (l Lock) sentence() string { return l.Covers + " are refused until " + Time(l.Until) + "." }

// Lockout tells an account's owner that emailed codes are locked.
func Lockout(to, name string, l Lock) Message {
	return content{
		Subject: "Codes are locked on your Tip Stack account",
		Name:    name,
		Lead:    "Five wrong codes were entered for your account.",
		Notes: []string{
			l.sentence(),
			"This lock does not apply to passwords or passkeys, and ends no session.",
			"If this was not you, someone may be guessing. Never share a code.",
		},
	}.message(to)
}

// FactorLockout tells an account's owner that authenticator and recovery codes are locked. Only somebody with
// the password, the mailbox or a session can try those codes, so the warning is stronger than Lockout's. If
// the lock has restarted the wait of an account recovery, recoveryEnd is the new end of that wait. Otherwise
// it is zero.
func FactorLockout(to, name string, l Lock, recoveryEnd time.Time) Message {
	c := content{
		Subject: "Second-factor codes are locked on your Tip Stack account",
		Name:    name,
		Lead:    "Five wrong authenticator or recovery codes were entered for your account.",
		Notes: []string{
			l.sentence() + " Passkeys still work.",
			"If this was not you, somebody has your password, can read this mailbox, or is signed in as you. " +
				"Change the password, secure the mailbox, and end the other sessions under Security in the dashboard.",
		},
	}
	if !recoveryEnd.IsZero() {
		c.Notes = append(c.Notes, "The 72 hours of your account's recovery have started again, and now end at "+Time(recoveryEnd)+".")
	}
	return c.message(to)
}

// PasswordGuessing tells an account's owner that ten wrong passwords were entered.
func PasswordGuessing(to, name string) Message {
	return content{
		Subject: "Wrong passwords were tried on your Tip Stack account",
		Name:    name,
		Lead:    "Ten wrong passwords were entered for your account within 15 minutes, so further tries are held back for a while.",
		Notes: []string{
			"If this was not you, someone may be guessing. A passkey is not held back, and each browser that you have signed in with has a count of its own.",
			"We send this at most once a day.",
		},
	}.message(to)
}

// FactorsChanged tells an account's owner that the second factors have changed. change is a sentence that says
// how.
func FactorsChanged(to, name, change string) Message {
	return content{
		Subject: "The second factors of your Tip Stack account changed",
		Name:    name,
		Lead:    change,
		Notes:   []string{factorAdvice},
	}.message(to)
}

const factorAdvice = "If this was not you, look under Security in the dashboard. If you cannot sign in, tell the operator of this service."

// RecoveryCodeUsed tells an account's owner that a recovery code was used, and how many are left.
func RecoveryCodeUsed(to, name string, left int) Message {
	return content{
		Subject: "A recovery code of your Tip Stack account was used",
		Name:    name,
		Lead:    fmt.Sprintf("One of your recovery codes was used, which leaves %d.", left),
		Notes:   []string{factorAdvice},
	}.message(to)
}

// FactorsRemoved tells an account's owner that all second factors were removed. cause is a sentence that says
// why.
func FactorsRemoved(to, name, cause string) Message {
	return content{
		Subject: "Every second factor of your Tip Stack account was removed",
		Name:    name,
		Lead:    "Every second factor was removed from your account, and its sessions were ended. " + cause,
		Notes:   []string{"If you did not ask for this, tell the operator of this service. Otherwise add a new factor under Security in the dashboard."},
	}.message(to)
}

// Loss is what an account has lost together with the service's master key.
type Loss struct {
	App      bool
	Webhooks int
	// Passkeys and RecoveryCodes count what the owner can use in place of the app.
	Passkeys, RecoveryCodes int
}

// SecretsLost tells an account's owner what has stopped working because the master key was lost, and what to do.
func SecretsLost(to, name string, l Loss) Message {
	c := content{
		Subject: "Part of your Tip Stack account must be set up again",
		Name:    name,
		Lead:    "This service has lost the key that encrypted some of your settings. Your wallet, tips, password and API keys are not affected.",
	}
	if l.App {
		wayIn := "You have no passkey or recovery code. To get in, sign in with an emailed code and start a recovery, which takes 72 hours, or ask the operator of this service."
		if l.Passkeys > 0 {
			wayIn = "Your passkeys and any recovery codes still work."
		} else if l.RecoveryCodes > 0 {
			wayIn = "Sign in with one of your recovery codes in their place. If you no longer have those, sign in with an emailed code and start a recovery, which takes 72 hours."
		}
		c.Notes = append(c.Notes, "The codes of your authenticator app no longer work. "+wayIn+" Once you are signed in, set up the app again under Security in the dashboard.")
	}
	if l.Webhooks > 0 {
		c.Notes = append(c.Notes, fmt.Sprintf("The secret of %d of your webhooks is gone. The dashboard shows each such webhook as disabled: "+
			"replace its secret, give the new one to your server, and enable it again. The tips that it has missed are in /sdk/events.", l.Webhooks))
	}
	return c.message(to)
}

// ResetStopped tells an account's owner that somebody used an emailed code to reset the password, and that the
// reset still needs a second factor.
func ResetStopped(to, name string) Message {
	return content{
		Subject: "A password reset of your Tip Stack account awaits its second factor",
		Name:    name,
		Lead:    "A code from this mailbox was used to set a new password. That takes effect only with one of your second factors.",
		Notes:   []string{"If this was not you, somebody can read your mail: change the password of your mailbox now."},
	}.message(to)
}

// RecoveryPending tells an account's owner that an account recovery can remove the second factors from the
// time end. It is sent when the wait starts, and again as a reminder a day before end.
func RecoveryPending(to, name string, end time.Time, reminder bool) Message {
	c := content{
		Subject: "Recovery of your Tip Stack account has begun",
		Name:    name,
		Lead:    "Somebody who can read this mailbox has asked to remove your account's second factors.",
		Notes: []string{
			"From " + Time(end) + ", signing in with an emailed code will remove them and open the account.",
			"If this was not you, sign in with your passkey, authenticator app or a recovery code before then, which cancels it. Then secure this mailbox.",
		},
	}
	if reminder {
		c.Subject = "Recovery of your Tip Stack account ends in a day"
	}
	return c.message(to)
}

// RecoveryCancelled tells an account's owner that using a second factor has cancelled the account recovery.
func RecoveryCancelled(to, name string) Message {
	return content{
		Subject: "Recovery of your Tip Stack account was cancelled",
		Name:    name,
		Lead:    "One of your second factors was used, so they all stay.",
		Notes:   []string{"If you had not asked for the recovery, somebody else can read this mailbox. Secure it, or change the account's email."},
	}.message(to)
}

// EmailChanged tells an account's old address that the account has moved to email.
func EmailChanged(to, name, email string) Message {
	return content{
		Subject: "Your Tip Stack email was changed",
		Name:    name,
		Lead:    "Your account now belongs to " + email + ", and its other sessions were ended.",
		Notes:   []string{"If this was not you, somebody else can read this mailbox. Tell the operator of this service."},
	}.message(to)
}

// reclaimAdvice recommends reclaiming the account, because a password reset would not remove an intruder's API
// keys or wallet.
const reclaimAdvice = "If this was not you, sign in with an emailed code and reclaim your account under Security in the dashboard. " +
	"If a second factor that is not yours keeps you out, tell the operator of this service."

// WalletChanged tells an account's owner where tips now go. An empty wallet
// means that it was removed.
func WalletChanged(to, name, wallet string) Message {
	c := content{
		Subject: "Your Tip Stack wallet was changed",
		Name:    name,
		Lead:    "The wallet that receives your tips was changed.",
		Wallet:  wallet,
		Notes:   []string{reclaimAdvice},
	}
	if wallet == "" {
		c.Subject = "Your Tip Stack wallet was removed"
		c.Lead = "Your wallet was removed. You cannot receive tips until you set one."
	}
	return c.message(to)
}

// WalletUnusable tells an account's owner why a tip could not be sent to the wallet.
func WalletUnusable(to, name, fault string) Message {
	return content{
		Subject: "A tip could not be sent to your wallet",
		Name:    name,
		Lead:    "A supporter tried to tip you, and we refused to send the money to your wallet. " + fault,
		Notes: []string{
			"Set another wallet in the dashboard to receive tips again.",
			"If your USDC account has another owner, you have probably signed a phishing transaction. Move what is left to a new wallet.",
		},
	}.message(to)
}

// PasswordChanged tells an account's owner that the password was replaced or removed.
func PasswordChanged(to, name string, removed bool) Message {
	c := content{
		Subject: "Your Tip Stack password was changed",
		Name:    name,
		Lead:    "Your password was changed, and your other sessions were ended.",
		Notes:   []string{reclaimAdvice},
	}
	if removed {
		c.Subject = "Your Tip Stack password was removed"
		c.Lead = "Your password was removed. You now sign in with emailed codes only."
	}
	return c.message(to)
}

// Reclaimed tells an account's owner what reclaiming the account has removed. It does not greet by name,
// because somebody else may have chosen the account's name.
func Reclaimed(to string) Message {
	return content{
		Subject: "Your Tip Stack account was reclaimed",
		Lead:    "Your wallet was removed, with your password, API keys, origins and other sessions.",
		Notes:   []string{"Set your own wallet to receive tips, and check the name that supporters see."},
	}.message(to)
}

// Deleted tells an account's owner that the account was deleted.
func Deleted(to, name string) Message {
	return content{
		Subject: "Your Tip Stack account was deleted",
		Name:    name,
		Lead:    "Your account and its data were deleted. The money in your wallet is untouched.",
	}.message(to)
}

// Trial is the test mail that `tipstack check --mail-to` sends.
func Trial(to string) Message {
	return content{Subject: "Tip Stack can send mail", Lead: "This is the test mail that `tipstack check` was asked for."}.message(to)
}
