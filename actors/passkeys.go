package actors

import (
	"tipstack/actors/account"
	"tipstack/actors/pb"
	"tipstack/internal/failure"
	"tipstack/internal/passkey"
	"tipstack/internal/token"
)

// Passkeys is this service as a relying party, or why it cannot be one.
func (s *System) Passkeys() (*passkey.Party, *pb.Refusal) { return s.env.Passkeys, s.env.NoPasskeys }

func (s *System) setUpPasskeys() {
	party, err := passkey.NewParty(s.Tokens.PublicURL(), s.FrontEnds)
	if s.env.Passkeys = party; err != nil {
		s.env.NoPasskeys = pb.Fail(failure.PasskeysUnavailable, pb.Sentence(err)+" The operator can change that with --public-url.")
	}
}

// PasskeyRequestOptions asks no actor and stores nothing.
func (s *System) PasskeyRequestOptions() ([]byte, error) {
	party, refusal := s.Passkeys()
	if refusal != nil {
		return nil, refusal
	}
	return party.RequestOptions(s.Tokens.Current().NewChallenge(account.SignInPurpose, s.Now().Add(account.PasskeyChallengeLifetime)))
}

// WithTicket addresses the account that a ticket is for, and returns the hash by which it knows it.
func WithTicket(ticket string) (*pb.Envelope, []byte, error) {
	email, ok := token.CookieEmail(ticket)
	if !ok {
		return nil, nil, account.ErrNoTicket
	}
	return ToAccount(email), token.Hash(ticket), nil
}
