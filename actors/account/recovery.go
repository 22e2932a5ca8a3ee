package account

import (
	"strconv"
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/mail"
	"tipstack/persistence"
)

// Recovery is for an owner who has lost every second factor. They sign in with an emailed code, ask for recovery,
// and wait. After the wait, signing in with an emailed code removes the factors. A thief who has the mailbox must
// wait just as long, and any use of a factor during the wait cancels the recovery.
const (
	recoveryWait = 72 * time.Hour
	// reminderLead is how long before the end of the wait the owner is reminded.
	reminderLead = 24 * time.Hour
	// recoveryWindow is how long after the wait the recovery can still be completed.
	recoveryWindow = 7 * 24 * time.Hour
)

// recoveryIsOpen reports whether a recovery has been started and has not expired.
func (a account) recoveryIsOpen(t *turn.Turn) bool {
	at := a.Factors.GetRecoveryAt()
	return at != 0 && t.Now < at+recoveryWindow.Milliseconds()
}

// recoveryIsDue reports whether an open recovery's wait is over.
func (a account) recoveryIsDue(t *turn.Turn) bool {
	return a.recoveryIsOpen(t) && t.Now >= a.Factors.RecoveryAt
}

// startRecovery may be repeated. A repeat does not move the end of the wait, and sends no second mail.
func (a account) startRecovery(t *turn.Turn, m *pb.StartRecovery) (*pb.FactorsView, error) {
	ticket := a.findTicket(t, m.TicketHash)
	switch {
	case ticket == nil:
		return nil, ErrNoTicket
	case !ticket.ByCode:
		return nil, pb.Fail(failure.CodeSignInRequired, "Sign in with an emailed code, and send the ticket from that.")
	case !a.recoveryIsOpen(t):
		end := a.startRecoveryWait(t)
		a.logActivity(t, "recovery_started", "")
		t.Notify(mail.RecoveryPending(a.User.Email, a.greetingName(), end, false))
	}
	return &pb.FactorsView{RecoveryAt: a.Factors.RecoveryAt}, nil
}

func (a account) startRecoveryWait(t *turn.Turn) (end time.Time) {
	a.Factors.RecoveryAt = t.After(recoveryWait)
	end = time.UnixMilli(a.Factors.RecoveryAt)
	due, id := a.reminder()
	t.NotifyAt(due, id, mail.RecoveryPending(a.User.Email, a.greetingName(), end, true))
	return end
}

// restartRecovery starts the wait again when second-factor codes are locked. Otherwise a thief could keep those
// codes locked for the whole wait, and the owner could not use them to cancel the recovery. It returns the new end
// of the wait, or the zero time if no wait is running.
func (a account) restartRecovery(t *turn.Turn) (end time.Time) {
	if a.recoveryIsOpen(t) && !a.recoveryIsDue(t) {
		a.clearRecovery(t)
		end = a.startRecoveryWait(t)
	}
	return end
}

// reminder gives the due time and the id of the reminder mail, which together are the key of its record.
func (a account) reminder() (due int64, id string) {
	due = a.Factors.RecoveryAt - reminderLead.Milliseconds()
	return due, "recovery_" + a.User.Id + "_" + strconv.FormatInt(due, 10)
}

// cancelRecovery is clearRecovery with an activity entry and a mail to the owner.
func (a account) cancelRecovery(t *turn.Turn) {
	if a.recoveryIsOpen(t) {
		a.logActivity(t, "recovery_cancelled", "")
		t.Notify(mail.RecoveryCancelled(a.User.Email, a.greetingName()))
	}
	a.clearRecovery(t)
}

func (a account) clearRecovery(t *turn.Turn) {
	if a.Factors.GetRecoveryAt() != 0 {
		t.Delete(persistence.DeliveryKey(a.reminder()))
		a.Factors.RecoveryAt = 0
		t.Save()
	}
}
