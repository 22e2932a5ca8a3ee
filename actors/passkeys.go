package actors

import (
	"tipstack/actors/account"
	"tipstack/actors/pb"
	"tipstack/internal/failure"
	"tipstack/internal/passkey"
	"tipstack/internal/token"
)

// Passkeys returns this service's WebAuthn relying party, or a refusal that says why passkeys cannot be used.
func (s *System) Passkeys() (*passkey.Party, *pb.Refusal) { return s.env.Passkeys, s.env.NoPasskeys }

func (s *System) setUpPasskeys() {
	party, err := passkey.NewParty(s.Tokens.PublicURL(), s.FrontEnds)
	if s.env.Passkeys = party; err != nil {
		s.env.NoPasskeys = pb.Fail(failure.PasskeysUnavailable, pb.Sentence(err)+" The operator can change that with --public-url.")
	}
}

// PasskeyRequestOptions returns the JSON options with which a browser starts to use a passkey. It asks no actor and
// stores nothing.
func (s *System) PasskeyRequestOptions() ([]byte, error) {
	party, refusal := s.Passkeys()
	if refusal != nil {
		return nil, refusal
	}
	return party.RequestOptions(s.Tokens.Current().NewChallenge(account.SignInPurpose, s.Now().Add(account.PasskeyChallengeLifetime)))
}

// WithTicket makes an envelope for the account that a ticket names. It also returns the ticket's hash, under which
// the account has stored it.
func WithTicket(ticket string) (*pb.Envelope, []byte, error) {
	email, ok := token.CookieEmail(ticket)
	if !ok {
		return nil, nil, account.ErrNoTicket
	}
	return ToAccount(email), token.Hash(ticket), nil
}
