package account

import (
	"crypto/hmac"
	"slices"
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/mail"
	"tipstack/internal/token"
)

// A password or an emailed code opens a session only by way of admit, and whatever changes who controls
// the account or its money goes through requireProof. Those two are all that a second factor adds.
const (
	ticketLifetime = 10 * time.Minute
	maxTickets     = 10
	// proofLifetime is how long a session counts as having proved a factor, or as having just signed in.
	proofLifetime = 10 * time.Minute
)

// ErrNoTicket also answers a ticket that nobody could have.
var ErrNoTicket = pb.Fail(failure.InvalidOrExpiredTicket, "A ticket works once, for 10 minutes. Sign in again.")

func (a account) hasFactor() bool {
	return a.Factors.GetTotpSecret() != nil || len(a.Factors.GetPasskeys()) > 0
}

func (a account) methods() (methods []string) {
	for _, m := range []struct {
		name string
		has  bool
	}{{"passkey", len(a.Factors.Passkeys) > 0}, {"totp", a.Factors.TotpSecret != nil}, {"recovery_code", len(a.Factors.RecoveryHashes) > 0}} {
		if m.has {
			methods = append(methods, m.name)
		}
	}
	return methods
}

// admit follows a right password or emailed code. With a factor it gives a ticket, and does nothing else.
func (a account) admit(t *turn.Turn, ticket *pb.Ticket, unproven bool) (*pb.SignedIn, error) {
	if ticket.ByCode && a.recoveryIsDue(t) {
		a.removeFactors(t, "recovery_completed", "The 72 hours of a recovery have passed, and somebody signed in with a code from this mailbox.")
	}
	if !a.hasFactor() {
		signedIn, err := a.redeem(t, ticket)
		if err == nil {
			signedIn.UnprovenAccess = unproven
		}
		return signedIn, err
	}
	secret := token.NewCookie(a.User.Email)
	ticket.Hash, ticket.ExpiresAt = token.Hash(secret), t.After(ticketLifetime)
	live := slices.DeleteFunc(a.Factors.Tickets, func(old *pb.Ticket) bool { return t.Now >= old.ExpiresAt })
	live = append(live, ticket)
	a.Factors.Tickets = live[max(0, len(live)-maxTickets):]
	t.Save()
	refusal := pb.Fail(failure.SecondFactorRequired, "Send the ticket with a code to /auth/factor, or with a passkey to /auth/passkeys/login.")
	refusal.Ticket, refusal.Methods = secret, a.methods()
	if ticket.PasswordHash != "" {
		refusal.Detail += " The new password takes effect only then."
		t.Notify(mail.ResetStopped(a.User.Email, a.greeting()))
	}
	return nil, refusal
}

// redeem does what a ticket was for.
func (a account) redeem(t *turn.Turn, ticket *pb.Ticket) (*pb.SignedIn, error) {
	switch {
	case ticket.PasswordHash != "":
		a.setPassword(t, ticket.PasswordHash)
		a.PasswordAttempts, a.OwnerPasswordAttempts, a.Sessions = nil, nil, nil // the attempts were at a password that is gone
		return a.signIn(t, "password_reset", byCode)
	case ticket.ByCode:
		return a.signIn(t, "signed_in", byCode)
	}
	return a.signIn(t, "signed_in", byPassword)
}

// ticket returns the live one with a hash, or nil.
func (a account) ticket(t *turn.Turn, hash []byte) *pb.Ticket {
	for _, ticket := range a.Factors.GetTickets() {
		if hmac.Equal(ticket.Hash, hash) && t.Now < ticket.ExpiresAt {
			return ticket
		}
	}
	return nil
}

func (a account) dropTickets() {
	if a.Factors != nil {
		a.Factors.Tickets = nil
	}
}

// proveFactor signs in with a ticket or a passkey, or else renews a session's proof.
func (a account) proveFactor(t *turn.Turn, m *pb.ProveFactor) (signedIn *pb.SignedIn, err error) {
	ticket, session := a.ticket(t, m.TicketHash), a.session(t)
	switch asserted := m.Assertion != nil; {
	case m.TicketHash != nil && ticket == nil:
		return nil, ErrNoTicket
	case ticket == nil && session == nil && (!asserted || !m.SignIn):
		return nil, pb.ErrNoSession
	case asserted:
		err = a.spendAssertion(t, m.Assertion)
	default:
		err = a.spendFactorCode(t, m.Code, ticket == nil)
	}
	if err != nil {
		return nil, err
	}
	a.cancelRecovery(t)
	switch {
	case a.Disabled:
		return nil, pb.ErrDisabled
	case ticket != nil:
		a.Factors.Tickets = slices.DeleteFunc(a.Factors.Tickets, func(other *pb.Ticket) bool { return other == ticket })
		signedIn, err = a.redeem(t, ticket)
	case m.SignIn:
		signedIn, err = a.signIn(t, "signed_in", byPasskey)
	default:
		session.ProvedAt = t.Now
		return &pb.SignedIn{User: a.User}, nil
	}
	if err == nil {
		a.newestSession().ProvedAt = t.Now
	}
	return signedIn, err
}

// requireProof lets an account without a factor pass.
func (a account) requireProof(t *turn.Turn, session *pb.Session) error {
	if !a.hasFactor() || t.Until(session.ProvedAt).Abs() < proofLifetime {
		return nil
	}
	refusal := pb.Fail(failure.ProofRequired, "Prove a factor at /auth/factor or /auth/passkeys/prove, and try again within 10 minutes.")
	refusal.Methods = a.methods()
	return refusal
}
