package mail

import (
	_ "embed" // for the HTML layout
	"fmt"
	"html/template"
	"strings"
	"time"
	"unicode"
)

// Code is the mail that carries a one-time code. The purpose is "signin",
// "wallet", "reset" or "delete"; any other gets neutral wording. The code stays
// out of the subject, which lock screens and mail logs show.
func Code(to, name, purpose, code string, validFor time.Duration) Message {
	const (
		ignore = "If you did not ask for it, you can ignore this mail."
		// These codes can only be asked for from a session.
		react = "If you did not ask for it, someone else may be signed in to your account. Reset your password to end every session."
	)
	subject, action, advice := "Your Tip Stack code", "continue", ignore
	switch purpose {
	case "signin":
		subject, action = "Your Tip Stack sign-in code", "sign in to Tip Stack"
	case "wallet":
		subject, action, advice = "Confirm your Tip Stack wallet change", "change the wallet that receives your tips", react
	case "reset":
		subject, action = "Reset your Tip Stack password", "set a new password"
	case "delete":
		subject, action, advice = "Confirm deleting your Tip Stack account", "delete your account and all its data for good", react
	}
	return content{
		Subject: subject,
		Name:    name,
		Lead:    "Use this code to " + action + ":",
		Code:    code,
		Notes:   []string{"It works once and expires in " + spell(validFor) + ". Never share it.", advice},
	}.message(to)
}

// Lockout tells an account's owner that sign-in by code is locked.
func Lockout(to, name string, until time.Time) Message {
	return content{
		Subject: "Sign-in by code is locked on your Tip Stack account",
		Name:    name,
		Lead:    "Five wrong codes were entered for your account.",
		Notes: []string{
			"Sign-in by code is locked until " + until.UTC().Format("15:04:05 UTC on 2 January 2006") + ".",
			"You can still sign in with your password, and your sessions stay open.",
			"If this was not you, someone may be guessing. Never share a code.",
		},
	}.message(to)
}

// reclaimAdvice goes further than a password reset, which leaves keys and the wallet as they are.
const reclaimAdvice = "If this was not you, sign in with an emailed code and reclaim your account under Security in the dashboard."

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

// PasswordChanged tells an account's owner that its password was replaced or removed.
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

// Reclaimed tells an account's owner what a reclaim has removed. It leaves out the name, which may
// be somebody else's.
func Reclaimed(to string) Message {
	return content{
		Subject: "Your Tip Stack account was reclaimed",
		Lead:    "Your wallet was removed, with your password, API keys, origins and other sessions.",
		Notes:   []string{"Set your own wallet to receive tips, and check the name that supporters see."},
	}.message(to)
}

// Deleted is the last mail to an account's owner.
func Deleted(to, name string) Message {
	return content{
		Subject: "Your Tip Stack account was deleted",
		Name:    name,
		Lead:    "Your account and its data were deleted. The money in your wallet is untouched.",
	}.message(to)
}

// content is what a mail says. Both of its parts are made from it, so they
// cannot disagree.
type content struct {
	Subject, Name, Lead string
	Code, Wallet        string // shown if set
	Notes               []string
}

//go:embed layout.html
var layoutSource string

var layout = template.Must(template.New("layout").Parse(layoutSource))

func (c content) message(to string) Message {
	// Users' text never starts a line, so it cannot pose as the code.
	c.Name, c.Wallet = oneLine(c.Name), oneLine(c.Wallet)
	if c.Name == "" {
		c.Name = "there"
	}

	paragraphs := []string{"Hello " + c.Name + ",", c.Lead}
	if c.Code != "" {
		paragraphs = append(paragraphs, c.Code)
	}
	if c.Wallet != "" {
		paragraphs = append(paragraphs, "New wallet: "+c.Wallet)
	}
	paragraphs = append(paragraphs, c.Notes...)

	var html strings.Builder
	if err := layout.Execute(&html, c); err != nil {
		panic(err) // the layout is fixed and prints only strings
	}
	return Message{To: to, Subject: c.Subject, Text: strings.Join(paragraphs, "\n\n") + "\n", HTML: html.String()}
}

// oneLine turns each run of spaces, line breaks and control characters into
// one space.
func oneLine(s string) string {
	return strings.Join(strings.FieldsFunc(strings.ToValidUTF8(s, "\uFFFD"), func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)
	}), " ")
}

// spell rounds down, so that a mail never promises more time than there is.
func spell(d time.Duration) string {
	n, unit := d/time.Minute, "minute"
	if n == 0 {
		n, unit = d/time.Second, "second"
	}
	if n != 1 {
		unit += "s"
	}
	return fmt.Sprintf("%d %s", int64(n), unit)
}
