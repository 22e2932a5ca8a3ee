package mail

import (
	"cmp"
	"time"
)

// CodeMail holds the details for a mail with a one-time code.
type CodeMail struct {
	To, Name, Code string
	// Purpose is signin, reset, wallet, delete, email or new-email. Any other gets neutral wording.
	Purpose  string
	ValidFor time.Duration
	// NewAddress is the address that the account will move to, for the purpose email. It may be empty.
	NewAddress string
	// BySession is set if a signed-in user asked for the code.
	BySession bool
	// LockedUntil is set while codes of this kind are locked after too many wrong ones. LockedFor is the time
	// from now until then.
	LockedUntil time.Time
	LockedFor   time.Duration
}

// Code composes the mail with a one-time code. The code is not in the subject, because lock screens and mail
// logs show subjects.
func Code(m CodeMail) Message {
	subject, action, advice := "Your Tip Stack code", "continue", "If you did not ask for it, you can ignore this mail."
	sessionAdvice := "If you did not ask for it, you can ignore this mail: anybody who knows your address can ask, and the code is of use only to somebody who is signed in."
	if m.BySession {
		sessionAdvice = "If you did not ask for it, someone else is signed in to your account. Reset your password to end every session."
	}
	switch m.Purpose {
	case "signin":
		subject, action = "Your Tip Stack sign-in code", "sign in to Tip Stack"
	case "reset":
		subject, action = "Reset your Tip Stack password", "set a new password"
	case "wallet":
		subject, action, advice = "Confirm your Tip Stack wallet change", "change the wallet that receives your tips", sessionAdvice
	case "delete":
		subject, action, advice = "Confirm deleting your Tip Stack account", "delete your account and all its data for good", sessionAdvice
	case "email":
		subject, action, advice = "Confirm your Tip Stack email change", "move your account to "+cmp.Or(m.NewAddress, "another address"), sessionAdvice
	case "new-email":
		subject, action = "Confirm your new Tip Stack email", "move a Tip Stack account to this address"
	}
	notes := []string{"It works once and expires in " + durationInWords(m.ValidFor) + ". Never share it.", advice}
	if !m.LockedUntil.IsZero() {
		lock := "After too many wrong codes, it is of no use until " + Time(m.LockedUntil) + "."
		if m.LockedFor >= m.ValidFor {
			lock += " It will have expired by then, so ask for a new one."
		}
		notes = append([]string{lock}, notes...)
	}
	return content{Subject: subject, Name: m.Name, Lead: "Use this code to " + action + ":", Code: m.Code, Notes: notes}.message(m.To)
}

// Time formats a time for people to read, in UTC.
func Time(at time.Time) string { return at.UTC().Format("15:04:05 UTC on 2 January 2006") }
