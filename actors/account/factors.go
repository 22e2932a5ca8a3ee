package account

import (
	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/mail"
	"tipstack/internal/token"
)

const recoveryCodeCount = 10

var errNoFactor = pb.Fail(failure.NoSecondFactorSet, "This account has no such factor.")

func (a account) getFactors(t *turn.Turn, _ *pb.GetFactors) (*pb.FactorsView, error) {
	f, session := a.Factors, a.session(t)
	view := &pb.FactorsView{Totp: f.GetTotpSecret() != nil, TotpLost: f.GetTotpLost(), RecoveryCodesLeft: int32(len(f.GetRecoveryHashes()))}
	if a.recoveryIsOpen(t) {
		view.RecoveryAt = f.RecoveryAt
	}
	for _, p := range f.GetPasskeys() {
		view.Passkeys = append(view.Passkeys, withoutKey(p))
	}
	if a.hasFactor() && a.requireProof(t, session) == nil {
		view.ProvedUntil = session.ProvedAt + proofLifetime.Milliseconds()
	}
	return view, nil
}

// mayAddFactor guards the first factor, with which a thief could shut out the owner: it takes a verified address and
// a recent sign-in. For a later factor, the message table has already required a proof.
func (a account) mayAddFactor(t *turn.Turn) error {
	switch {
	case a.hasFactor():
		return nil
	case a.User.EmailVerifiedAt == 0:
		return ErrUnverified
	case t.Until(a.session(t).CreatedAt).Abs() >= proofLifetime:
		return pb.Fail(failure.RecentSignInRequired, "Sign in again, and add the factor within 10 minutes.")
	}
	return nil
}

// addFactor calls add to store a factor, and tells the owner. Adding the first factor ends the other sessions,
// because they never proved it.
func (a account) addFactor(t *turn.Turn, event, what string, add func(*pb.Factors)) (first bool) {
	if first = !a.hasFactor(); first {
		session := a.session(t)
		a.endOtherSessions(t, session)
		session.ProvedAt = t.Now
	}
	add(a.ensureFactors())
	a.Factors.TotpLost = false
	a.logActivity(t, event, "")
	t.Notify(mail.FactorsChanged(a.User.Email, a.greetingName(), what+" was added to your account."))
	return first
}

// ensureFactors returns a.Factors, which it creates if the account has none.
func (a account) ensureFactors() *pb.Factors {
	if a.Factors == nil {
		a.Factors = new(pb.Factors)
	}
	return a.Factors
}

// afterFactorRemoved logs the removal of one factor and tells the owner. Removing the last factor also removes the
// recovery codes.
func (a account) afterFactorRemoved(t *turn.Turn, event, what string) {
	if !a.hasFactor() {
		a.clearRecovery(t)
		a.Factors = nil
	}
	a.logActivity(t, event, "")
	t.Revokes()
	t.Notify(mail.FactorsChanged(a.User.Email, a.greetingName(), what+" was removed from your account."))
}

// removeAllFactors also ends every session, because the person who held the factors may not be the owner.
func (a account) removeAllFactors(t *turn.Turn, event, cause string) {
	a.clearRecovery(t)
	a.Factors, a.Sessions = nil, nil
	a.logActivity(t, event, "")
	t.Notify(mail.FactorsRemoved(a.User.Email, a.greetingName(), cause))
}

func (a account) newRecoveryCodes(t *turn.Turn) (codes []string) {
	a.Factors.RecoveryHashes = nil
	for range recoveryCodeCount {
		code := token.NewRecoveryCode()
		codes, a.Factors.RecoveryHashes = append(codes, code), append(a.Factors.RecoveryHashes, token.RecoveryCodeHash(a.User.Id, code))
	}
	t.Save()
	return codes
}

func (a account) replaceRecoveryCodes(t *turn.Turn, _ *pb.ReplaceRecoveryCodes) (*pb.RecoveryCodes, error) {
	if !a.hasFactor() {
		return nil, errNoFactor
	}
	a.logActivity(t, "recovery_codes_replaced", "")
	t.Notify(mail.FactorsChanged(a.User.Email, a.greetingName(), "Your recovery codes were replaced, and the old ones no longer work."))
	return &pb.RecoveryCodes{Codes: a.newRecoveryCodes(t)}, nil
}
