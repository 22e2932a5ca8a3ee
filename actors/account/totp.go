package account

import (
	"crypto/hmac"
	"slices"
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/authenticator"
	"tipstack/internal/mail"
	"tipstack/internal/token"
)

var errWrongFactorCode = ErrWrongCode.Because("Use the code that your authenticator app shows now, or a recovery code. Each works once.")

func (a account) beginTotp(t *turn.Turn, m *pb.BeginTotp) (*pb.TotpSecret, error) {
	if err := a.mayAddFactor(t); err != nil {
		return nil, err
	}
	secret, uri, err := authenticator.NewSecret(m.Issuer, a.User.Email)
	if err != nil {
		return nil, err
	}
	a.ensureFactors().PendingTotpSecret = t.Seal(secret, a.User.Id)
	t.Save()
	return &pb.TotpSecret{Secret: secret, Uri: uri}, nil
}

// confirmTotp does not count wrong codes, because the pending secret protects nothing yet.
func (a account) confirmTotp(t *turn.Turn, m *pb.ConfirmTotp) (*pb.RecoveryCodes, error) {
	if err := a.mayAddFactor(t); err != nil {
		return nil, err
	}
	pending := a.Factors.GetPendingTotpSecret()
	if pending == nil {
		return nil, errNoFactor.Because("Get a secret from POST /auth/totp first.")
	}
	step, err := a.totpStep(t, pending, m.Code)
	if err != nil {
		return nil, err
	}
	if step == 0 {
		return nil, ErrWrongCode.Because("Use the code that your authenticator app shows now, and check that its clock is right.")
	}
	a.addFactor(t, "totp_added", "An authenticator app", func(f *pb.Factors) {
		f.TotpSecret, f.PendingTotpSecret, f.TotpStep = pending, nil, step
	})
	return &pb.RecoveryCodes{Codes: a.newRecoveryCodes(t)}, nil
}

func (a account) removeTotp(t *turn.Turn, _ *pb.RemoveTotp) error {
	if a.Factors.GetTotpSecret() == nil && !a.Factors.GetTotpLost() {
		return errNoFactor
	}
	a.Factors.TotpSecret, a.Factors.PendingTotpSecret, a.Factors.TotpLost = nil, nil, false
	a.afterFactorRemoved(t, "totp_removed", "The authenticator app")
	return nil
}

// totpStep returns the 30-second step for which the code is right, or 0 if the code is wrong.
func (a account) totpStep(t *turn.Turn, sealed []byte, code string) (int64, error) {
	if sealed == nil {
		return 0, nil
	}
	secret, err := t.Open(sealed, a.User.Id)
	return authenticator.Match(secret, code, time.UnixMilli(t.Now)), err
}

// consumeFactorCode checks an authenticator code or a recovery code. As in consumeEmailedCode, both a right and a
// wrong code change the snapshot.
func (a account) consumeFactorCode(t *turn.Turn, code string, fromSession bool) error {
	if !a.hasFactor() {
		return errNoFactor
	}
	f, locks := a.Factors, a.factorCodeLocks()
	if err := locks.lockFor(fromSession).refuseIfLocked(t); err != nil {
		return err
	}
	step, err := a.totpStep(t, f.TotpSecret, code)
	if err != nil {
		return err
	}
	hash := token.RecoveryCodeHash(a.User.Id, code)
	switch i := slices.IndexFunc(f.RecoveryHashes, func(own []byte) bool { return hmac.Equal(own, hash) }); {
	case step > f.TotpStep: // a code works once, so its step must be later than the last one accepted
		f.TotpStep = step
	case i >= 0:
		f.RecoveryHashes = slices.Delete(f.RecoveryHashes, i, i+1)
		a.logActivity(t, "recovery_code_used", "")
		t.Notify(mail.RecoveryCodeUsed(a.User.Email, a.greetingName(), len(f.RecoveryHashes)))
	default:
		if newLock := a.countWrongCode(t, locks, fromSession); newLock != nil {
			t.Notify(mail.FactorLockout(a.User.Email, a.greetingName(), *newLock, a.restartRecovery(t)))
		}
		return errWrongFactorCode
	}
	locks.resetFailures(fromSession)
	t.Save()
	return nil
}
