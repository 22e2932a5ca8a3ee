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

// A second factor is enforced in two places. A right password or emailed code leads to a session only through
// signInOrIssueTicket. Every change to who controls the account or its money must pass requireProof.
const (
	ticketLifetime = 10 * time.Minute
	maxTickets     = 10
	// proofLifetime is how long a proof of a second factor counts, and also how long a sign-in counts as recent.
	proofLifetime = 10 * time.Minute
)

// ErrNoTicket refuses a ticket that is malformed, unknown, used or expired.
var ErrNoTicket = pb.Fail(failure.InvalidOrExpiredTicket, "A ticket works once, for 10 minutes. Sign in again.")

func (a account) hasFactor() bool {
	return a.Factors.GetTotpSecret() != nil || a.Factors.GetTotpLost() || len(a.Factors.GetPasskeys()) > 0
}

// factorMethods names the ways in which this account can prove a second factor. Clients expect at least one, so an
// account whose only factor was lost lists recovery codes even if none is left.
func (a account) factorMethods() (methods []string) {
	for _, m := range []struct {
		name string
		has  bool
	}{
		{"passkey", len(a.Factors.Passkeys) > 0},
		{"totp", a.Factors.TotpSecret != nil},
		{"recovery_code", len(a.Factors.RecoveryHashes) > 0 || a.Factors.TotpLost},
	} {
		if m.has {
			methods = append(methods, m.name)
		}
	}
	return methods
}

// signInOrIssueTicket runs after a right password or emailed code. The ticket describes the sign-in that was asked
// for. An account without a second factor is signed in at once. Otherwise the ticket is stored, and its secret goes
// back in a refusal, for the client to send to proveFactor.
func (a account) signInOrIssueTicket(t *turn.Turn, ticket *pb.Ticket, unprovenAccess bool) (*pb.SignedIn, error) {
	if ticket.ByCode && a.recoveryIsDue(t) {
		a.removeAllFactors(t, "recovery_completed", "The 72 hours of a recovery have passed, and somebody signed in with a code from this mailbox.")
	}
	if !a.hasFactor() {
		signedIn, err := a.completeSignIn(t, ticket)
		if err == nil {
			signedIn.UnprovenAccess = unprovenAccess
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
	refusal.Ticket, refusal.Methods = secret, a.factorMethods()
	if ticket.PasswordHash != "" {
		refusal.Detail += " The new password takes effect only then."
		t.Notify(mail.ResetStopped(a.User.Email, a.greetingName()))
	}
	return nil, refusal
}

// completeSignIn opens the session that a ticket describes. For a password reset it first sets the new password.
func (a account) completeSignIn(t *turn.Turn, ticket *pb.Ticket) (*pb.SignedIn, error) {
	switch {
	case ticket.PasswordHash != "":
		a.setPassword(t, ticket.PasswordHash)
		a.PasswordAttempts, a.OwnerPasswordAttempts, a.Sessions = nil, nil, nil // those attempts were guesses at the old password
		return a.signIn(t, "password_reset", byCode)
	case ticket.ByCode:
		return a.signIn(t, "signed_in", byCode)
	}
	return a.signIn(t, "signed_in", byPassword)
}

// findTicket returns the unexpired ticket that has this hash, or nil.
func (a account) findTicket(t *turn.Turn, hash []byte) *pb.Ticket {
	for _, ticket := range a.Factors.GetTickets() {
		if hmac.Equal(ticket.Hash, hash) && t.Now < ticket.ExpiresAt {
			return ticket
		}
	}
	return nil
}

func (a account) clearTickets() {
	if a.Factors != nil {
		a.Factors.Tickets = nil
	}
}

// proveFactor checks a second-factor code or a passkey. With a ticket it completes that sign-in. A passkey can also
// sign in by itself. In any other case it renews the proof of the sender's session.
func (a account) proveFactor(t *turn.Turn, m *pb.ProveFactor) (signedIn *pb.SignedIn, err error) {
	ticket, session := a.findTicket(t, m.TicketHash), a.session(t)
	switch withPasskey := m.Assertion != nil; {
	case m.TicketHash != nil && ticket == nil:
		return nil, ErrNoTicket
	case ticket == nil && session == nil && (!withPasskey || !m.SignIn):
		return nil, pb.ErrNoSession
	case withPasskey:
		err = a.consumeAssertion(t, m.Assertion)
	default:
		err = a.consumeFactorCode(t, m.Code, ticket == nil)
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
		signedIn, err = a.completeSignIn(t, ticket)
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

// requireProof refuses a session that has not proved a second factor within proofLifetime. An account that has no
// second factor always passes.
func (a account) requireProof(t *turn.Turn, session *pb.Session) error {
	if !a.hasFactor() || t.Until(session.ProvedAt).Abs() < proofLifetime {
		return nil
	}
	refusal := pb.Fail(failure.ProofRequired, "Prove a factor at /auth/factor or /auth/passkeys/prove, and try again within 10 minutes.")
	refusal.Methods = a.factorMethods()
	return refusal
}
