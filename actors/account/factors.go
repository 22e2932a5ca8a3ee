package account

import (
	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/mail"
	"tipstack/internal/token"
)

const recoveryCodes = 10

var errNoFactor = pb.Fail(failure.NoSecondFactorSet, "This account has no such factor.")

func (a account) getFactors(t *turn.Turn, _ *pb.GetFactors) (*pb.FactorsView, error) {
	f, session := a.Factors, a.session(t)
	view := &pb.FactorsView{Totp: f.GetTotpSecret() != nil, RecoveryCodesLeft: int32(len(f.GetRecoveryHashes()))}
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

// mayAddFactor guards the first one, which could shut out the owner. A further one has needed proof.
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

// addFactor runs add. The first factor ends the other sessions, which never had to prove it.
func (a account) addFactor(t *turn.Turn, event, what string, add func(*pb.Factors)) (first bool) {
	if first = !a.hasFactor(); first {
		session := a.session(t)
		a.endOtherSessions(t, session)
		session.ProvedAt = t.Now
	}
	add(a.factors())
	a.record(t, event, "")
	t.Notify(mail.FactorsChanged(a.User.Email, a.greeting(), what+" was added to your account."))
	return first
}

// factors is for a change: an account that has never had any stays readable by format 1.
func (a account) factors() *pb.Factors {
	if a.Factors == nil {
		a.Factors = new(pb.Factors)
	}
	return a.Factors
}

// noteRemoval follows the removal of one factor. With the last go the recovery codes.
func (a account) noteRemoval(t *turn.Turn, event, what string) {
	if !a.hasFactor() {
		a.dropRecovery(t)
		a.Factors = nil
	}
	a.record(t, event, "")
	t.Revokes()
	t.Notify(mail.FactorsChanged(a.User.Email, a.greeting(), what+" was removed from your account."))
}

// removeFactors also ends every session, since whoever has the factors may not be the owner.
func (a account) removeFactors(t *turn.Turn, event, cause string) {
	a.dropRecovery(t)
	a.Factors, a.Sessions = nil, nil
	a.record(t, event, "")
	t.Notify(mail.FactorsRemoved(a.User.Email, a.greeting(), cause))
}

func (a account) newRecoveryCodes(t *turn.Turn) (codes []string) {
	a.Factors.RecoveryHashes = nil
	for range recoveryCodes {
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
	a.record(t, "recovery_codes_replaced", "")
	t.Notify(mail.FactorsChanged(a.User.Email, a.greeting(), "Your recovery codes were replaced, and the old ones no longer work."))
	return &pb.RecoveryCodes{Codes: a.newRecoveryCodes(t)}, nil
}
