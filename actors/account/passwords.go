package account

import (
	"cmp"
	"slices"
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/mail"
	"tipstack/internal/quota"
)

// Hashing is too slow to run in an actor, so a password is tried in three steps. The account counts the attempt as a
// failure and hands out the stored hash. The HTTP handler checks the password against that hash. If they match, the
// handler sends Login or ChangePassword, and the account takes that one failure back.
var passwordFailures = quota.Quota{Events: 10, Window: 15 * time.Minute}

// ErrWrongPassword is the same for a wrong password, an unknown email and an account without a password.
var ErrWrongPassword = pb.Fail(failure.InvalidCredentials, "Check the email and password.")

// countPasswordAttempt uses a known device's own count first. Once that is full, or for an unknown device, it uses
// the count that all senders share.
func (a account) countPasswordAttempt(t *turn.Turn, _ *pb.CountPasswordAttempt) (*pb.PasswordAttempt, error) {
	if a.User == nil {
		return &pb.PasswordAttempt{}, nil
	}
	counts := []*[]int64{&a.PasswordAttempts}
	if d := a.device(t); d != nil {
		counts = slices.Insert(counts, 0, &d.PasswordAttempts)
	}
	return a.countAgainst(t, "This account had 10 wrong passwords in 15 minutes. Passkeys and emailed codes are counted apart, and so is each browser that has signed in before.", counts...)
}

func (a account) countCurrentPassword(t *turn.Turn, _ *pb.CountCurrentPassword) (*pb.PasswordAttempt, error) {
	if a.PasswordHash == "" {
		return nil, pb.Fail(failure.NoPasswordSet, "This account signs in by code only. /auth/password/reset gives it a password.")
	}
	return a.countAgainst(t, "This account's sessions gave 10 wrong passwords in 15 minutes.", &a.OwnerPasswordAttempts)
}

// countAgainst counts an attempt in the first of the counts that has room.
func (a account) countAgainst(t *turn.Turn, refusal string, counts ...*[]int64) (*pb.PasswordAttempt, error) {
	soonest := passwordFailures.Window
	for _, count := range counts {
		if wait := passwordFailures.Wait(*count, t.Now); wait > 0 {
			soonest = min(soonest, wait)
			continue
		}
		*count = passwordFailures.Add(*count, t.Now)
		t.Save()
		last := len(*count) == passwordFailures.Events
		return &pb.PasswordAttempt{PasswordHash: a.PasswordHash, CountedAt: t.Now, Last: last}, nil
	}
	return nil, pb.TooMany(refusal, soonest)
}

// acceptPassword removes a matched attempt from the first count that holds it, trying the shared count last. It
// refuses the match if the password was replaced during the hashing.
func (a account) acceptPassword(t *turn.Turn, matched *pb.PasswordAttempt, counts ...*[]int64) error {
	if a.PasswordHash == "" || a.PasswordHash != matched.GetPasswordHash() {
		return ErrWrongPassword
	}
	for _, count := range append(counts, &a.PasswordAttempts) {
		if i := slices.Index(*count, matched.CountedAt); i >= 0 {
			*count = slices.Delete(*count, i, i+1)
			t.Save()
			break
		}
	}
	return nil
}

// reportGuessing tells the owner that the limit on wrong passwords was reached. It does so at most once a day,
// because any stranger can cause it.
func (a account) reportGuessing(t *turn.Turn, _ *pb.ReportGuessing) error {
	if a.User == nil || t.Now < a.GuessingToldAt+(24*time.Hour).Milliseconds() {
		return nil
	}
	a.GuessingToldAt = t.Now
	a.logActivity(t, "passwords_locked", "")
	t.Notify(mail.PasswordGuessing(a.User.Email, a.greetingName()))
	return nil
}

func (a account) login(t *turn.Turn, m *pb.Login) (*pb.SignedIn, error) {
	if err := a.acceptPassword(t, m.Matched, &cmp.Or(a.device(t), new(pb.Device)).PasswordAttempts); err != nil {
		return nil, err
	}
	if a.Disabled {
		return nil, pb.ErrDisabled
	}
	return a.signInOrIssueTicket(t, new(pb.Ticket), false)
}

func (a account) changePassword(t *turn.Turn, m *pb.ChangePassword) error {
	if err := a.acceptPassword(t, m.Matched, &a.OwnerPasswordAttempts); err != nil {
		return err
	}
	if m.PasswordHash != "" {
		a.setPassword(t, m.PasswordHash)
		a.endOtherSessions(t, a.session(t))
		a.logActivity(t, "password_changed", "")
		return nil
	}
	if a.User.EmailVerifiedAt == 0 {
		return ErrUnverified
	}
	a.setPassword(t, "")
	a.logActivity(t, "password_removed", "")
	return nil
}

func (a account) resetPassword(t *turn.Turn, m *pb.ResetPassword) (*pb.SignedIn, error) {
	unproven := a.unprovenAccess(t)
	if err := a.consumeEmailedCode(t, forReset, m.Code); err != nil {
		return nil, err
	}
	return a.signInOrIssueTicket(t, &pb.Ticket{ByCode: true, PasswordHash: m.PasswordHash}, unproven)
}

// setPassword mails a notice only to a verified address. Otherwise anybody could register an address and flood it.
func (a account) setPassword(t *turn.Turn, hash string) {
	a.PasswordHash = hash
	a.clearTickets()
	a.forgetOtherDevices(t)
	t.Save()
	if a.User.EmailVerifiedAt != 0 {
		t.Notify(mail.PasswordChanged(a.User.Email, a.User.Name, hash == ""))
	}
}
