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

// Whoever has lost every factor asks with the mailbox, and waits. A thief who has the mailbox must wait
// as long, and any use of a factor meanwhile cancels it.
const (
	recoveryWait = 72 * time.Hour
	reminderLead = 24 * time.Hour
	// recoveryWindow is how long a recovery that is due waits to be used.
	recoveryWindow = 7 * 24 * time.Hour
)

func (a account) recoveryIsOpen(t *turn.Turn) bool {
	at := a.Factors.GetRecoveryAt()
	return at != 0 && t.Now < at+recoveryWindow.Milliseconds()
}

func (a account) recoveryIsDue(t *turn.Turn) bool {
	return a.recoveryIsOpen(t) && t.Now >= a.Factors.RecoveryAt
}

// startRecovery may be repeated, which neither moves its end nor mails again.
func (a account) startRecovery(t *turn.Turn, m *pb.StartRecovery) (*pb.FactorsView, error) {
	ticket := a.ticket(t, m.TicketHash)
	switch {
	case ticket == nil:
		return nil, ErrNoTicket
	case !ticket.ByCode:
		return nil, pb.Fail(failure.CodeSignInRequired, "Sign in with an emailed code, and send the ticket from that.")
	case !a.recoveryIsOpen(t):
		end := a.beginWait(t)
		a.record(t, "recovery_started", "")
		t.Notify(mail.RecoveryPending(a.User.Email, a.greeting(), end, false))
	}
	return &pb.FactorsView{RecoveryAt: a.Factors.RecoveryAt}, nil
}

func (a account) beginWait(t *turn.Turn) (end time.Time) {
	a.Factors.RecoveryAt = t.After(recoveryWait)
	end = time.UnixMilli(a.Factors.RecoveryAt)
	due, id := a.reminder()
	t.NotifyAt(due, id, mail.RecoveryPending(a.User.Email, a.greeting(), end, true))
	return end
}

// restartRecovery follows a lock. Without it a thief could keep locked, for the whole wait, the very codes that would cancel it.
// It returns the new end, or the zero time if there is no wait.
func (a account) restartRecovery(t *turn.Turn) (end time.Time) {
	if a.recoveryIsOpen(t) && !a.recoveryIsDue(t) {
		a.dropRecovery(t)
		end = a.beginWait(t)
	}
	return end
}

func (a account) reminder() (due int64, id string) {
	due = a.Factors.RecoveryAt - reminderLead.Milliseconds()
	return due, "recovery_" + a.User.Id + "_" + strconv.FormatInt(due, 10)
}

func (a account) cancelRecovery(t *turn.Turn) {
	if a.recoveryIsOpen(t) {
		a.record(t, "recovery_cancelled", "")
		t.Notify(mail.RecoveryCancelled(a.User.Email, a.greeting()))
	}
	a.dropRecovery(t)
}

func (a account) dropRecovery(t *turn.Turn) {
	if a.Factors.GetRecoveryAt() != 0 {
		t.Delete(persistence.DeliveryKey(a.reminder()))
		a.Factors.RecoveryAt = 0
		t.Save()
	}
}
