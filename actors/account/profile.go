package account

import (
	"cmp"
	"strings"
	"unicode"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/address"
	"tipstack/internal/failure"
	"tipstack/internal/mail"
	"tipstack/internal/text"
)

// CleanName returns a user's name as it is stored. It returns false unless the name is visible and has 2 to 100
// characters.
func CleanName(name string) (string, bool) {
	name, fits := text.Normalize(name, 100)
	return name, fits && utf8.RuneCountInString(name) >= 2 && text.IsVisible(name)
}

func sanitizeWallet(wallet string) (string, bool) {
	wallet = strings.TrimSpace(wallet)
	return wallet, wallet == "" || address.Check(wallet) == nil
}

func sanitizeHandle(handle string) (string, bool) {
	handle, fits := text.Normalize(handle, 64)
	return handle, fits && !strings.ContainsFunc(handle, unicode.IsControl)
}

func sanitizeSolDomain(domain string) (string, bool) {
	domain, ok := sanitizeHandle(strings.ToLower(domain))
	name, isSol := strings.CutSuffix(domain, ".sol")
	return domain, domain == "" || ok && isSol && name != "" && !strings.ContainsAny(name, " /:@")
}

// editedUser returns a copy of the user with the message's changes applied.
func (a account) editedUser(m *pb.UpdateProfile) (*pb.User, error) {
	if cmp.Or(m.Name, m.Wallet, m.SolDomain, m.TwitterHandle, m.DiscordHandle) == nil {
		return nil, pb.Fail(failure.InvalidPayload, "Send at least one of name, walletAddress, solDomain, twitterHandle and discordHandle.")
	}
	u := proto.CloneOf(a.User)
	for _, field := range []struct {
		invalid           failure.Failure
		name, requirement string
		from, to          *string
		clean             func(string) (string, bool)
	}{
		{failure.InvalidName, "name", "must be 2-100 characters that can be seen, with no control character", m.Name, &u.Name, CleanName},
		{failure.InvalidWalletAddress, "walletAddress", "must be a Solana address: 32 bytes in base58", m.Wallet, &u.Wallet, sanitizeWallet},
		{failure.InvalidSolDomain, "solDomain", "must be a name that ends in .sol, of at most 64 characters", m.SolDomain, &u.SolDomain, sanitizeSolDomain},
		{failure.InvalidTwitterHandle, "twitterHandle", "must be one line of at most 64 characters", m.TwitterHandle, &u.TwitterHandle, sanitizeHandle},
		{failure.InvalidDiscordHandle, "discordHandle", "must be one line of at most 64 characters", m.DiscordHandle, &u.DiscordHandle, sanitizeHandle},
	} {
		if field.from == nil {
			continue
		}
		value, ok := field.clean(*field.from)
		if !ok {
			return nil, pb.Fail(field.invalid, field.name+" "+field.requirement+".")
		}
		*field.to = value
	}
	return u, nil
}

// updateProfile needs a second-factor proof only when the wallet changes.
func (a account) updateProfile(t *turn.Turn, m *pb.UpdateProfile) (*pb.User, error) {
	u, err := a.editedUser(m)
	if err != nil {
		return nil, err
	}
	if m.Signature != "" && !a.provesWallet(t, u.Wallet, m.Signature) {
		return nil, errWrongSignature
	}
	if u.Wallet != a.User.Wallet {
		u.WalletVerifiedAt = 0
		if err := a.requireProof(t, a.session(t)); err != nil {
			return nil, err
		}
		if err := a.allowWalletChange(t, m.Code); err != nil {
			return nil, err
		}
		t.Notify(mail.WalletChanged(u.Email, a.greetingName(), u.Wallet))
		a.logActivity(t, "wallet_changed", u.Wallet)
	}
	if m.Signature != "" {
		u.WalletVerifiedAt, a.WalletChallenge = t.Now, nil
	}
	a.setUser(t, u)
	t.TellCreator(u.Id, a.listing())
	return u, nil
}
