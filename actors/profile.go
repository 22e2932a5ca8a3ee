package actors

import (
	"cmp"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/internal/address"
	"tipstack/internal/mail"
)

// Every wallet change sends a mail, and an address need not be its registrant's own.
var walletChanges = quota{events: 20, window: 24 * time.Hour}

var errCodeRequired = pb.Refuse(pb.Refusal_FORBIDDEN, "Code required",
	`Changing the wallet takes an emailed code. Ask /auth/otp/start for one with "purpose": "wallet", and send it as code.`)

// tidy trims text and composes its accents, and reports whether it then has at most so many characters.
func tidy(text string, most int) (string, bool) {
	text = norm.NFC.String(strings.TrimSpace(text))
	return text, utf8.RuneCountInString(text) <= most
}

// CleanName returns a user's name as it is stored, or false unless it has 2 to 100 characters.
func CleanName(name string) (string, bool) {
	name, fits := tidy(name, 100)
	return name, fits && utf8.RuneCountInString(name) >= 2
}

func cleanWallet(wallet string) (string, bool) {
	wallet = strings.TrimSpace(wallet)
	return wallet, wallet == "" || address.Check(wallet) == nil
}

func cleanHandle(handle string) (string, bool) {
	handle, fits := tidy(handle, 64)
	return handle, fits && !strings.ContainsFunc(handle, unicode.IsControl)
}

func cleanSolDomain(domain string) (string, bool) {
	domain, ok := cleanHandle(strings.ToLower(domain))
	name, isSol := strings.CutSuffix(domain, ".sol")
	return domain, domain == "" || ok && isSol && name != "" && !strings.ContainsAny(name, " /:@")
}

// edit returns a copy of the user with the message's fields in it.
func (a account) edit(m *pb.UpdateProfile) (*pb.User, error) {
	if cmp.Or(m.Name, m.Wallet, m.SolDomain, m.TwitterHandle, m.DiscordHandle) == nil {
		return nil, pb.Invalid("Invalid payload", "Send at least one of name, walletAddress, solDomain, twitterHandle and discordHandle.")
	}
	u := proto.CloneOf(a.User)
	for _, field := range []struct {
		name, rule string
		from, to   *string
		clean      func(string) (string, bool)
	}{
		{"name", "must be 2-100 characters", m.Name, &u.Name, CleanName},
		{"walletAddress", "must be a Solana address: 32 bytes in base58", m.Wallet, &u.Wallet, cleanWallet},
		{"solDomain", "must be a name that ends in .sol, of at most 64 characters", m.SolDomain, &u.SolDomain, cleanSolDomain},
		{"twitterHandle", "must be one line of at most 64 characters", m.TwitterHandle, &u.TwitterHandle, cleanHandle},
		{"discordHandle", "must be one line of at most 64 characters", m.DiscordHandle, &u.DiscordHandle, cleanHandle},
	} {
		if field.from == nil {
			continue
		}
		value, ok := field.clean(*field.from)
		if !ok {
			return nil, pb.Invalid("Invalid "+field.name, field.name+" "+field.rule+".")
		}
		*field.to = value
	}
	return u, nil
}

func (a account) updateProfile(t *turn, m *pb.UpdateProfile) (*pb.User, error) {
	u, err := a.edit(m)
	if err != nil {
		return nil, err
	}
	if u.Wallet != a.User.Wallet {
		if err := a.allowWalletChange(t, m.Code); err != nil {
			return nil, err
		}
		t.notify(mail.WalletChanged(u.Email, u.Name, u.Wallet))
		a.record(t, "wallet_changed", u.Wallet)
	}
	a.setUser(t, u)
	t.tellCreator(u.Id, a.listing())
	return u, nil
}

// allowWalletChange guards the one thing that a thief wants to change.
func (a account) allowWalletChange(t *turn, code string) error {
	verified := a.User.EmailVerifiedAt != 0
	if verified && code == "" {
		return errCodeRequired
	}
	if wait := walletChanges.wait(a.WalletChanges, t.now); wait > 0 {
		return pb.TooMany("The wallet can be changed 20 times in a day.", wait)
	}
	if t.Mailer.Ready() != nil {
		return errNoMail
	}
	if verified {
		if err := a.spendCode(t, forWallet, code); err != nil {
			return err
		}
	}
	a.WalletChanges = walletChanges.add(a.WalletChanges, t.now)
	return nil
}
