package delivery

import (
	"errors"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/internal/mail"
	"tipstack/persistence"
)

const (
	firstRetry, slowestRetry = 2 * time.Second, 10 * time.Minute
	giveUpAfter              = 3 * 24 * time.Hour
)

// sendLetter makes one attempt to send a stored mail. It stores the outcome itself and not through an actor, because
// the account may have been deleted.
func (w *Worker) sendLetter(d *pb.Delivery, version persistence.Version) (succeeded bool, err error) {
	letter := d.GetLetter()
	m := mail.Message{ID: d.Id, To: letter.To, Subject: letter.Subject, Text: letter.Text, HTML: letter.Html}
	if m.To == "" {
		if m.To, err = w.verifiedEmail(d.Owner); err != nil {
			return false, err
		} else if m.To == "" {
			return true, w.deleteRecord(d)
		}
	}
	if letter.Unsubscribable {
		m.UnsubscribeURL = w.UnsubscribeURL(d.Owner)
	}
	select {
	case w.mailSlots <- struct{}{}:
	case <-w.stopping.Done():
		return false, w.stopping.Err()
	}
	failure := w.Mailer.Deliver(w.stopping, m)
	<-w.mailSlots

	now := w.Now()
	switch {
	case failure == nil:
		return true, w.deleteRecord(d)
	case w.stopping.Err() != nil:
		return false, failure
	case mail.IsUndeliverable(failure) || now.Sub(time.UnixMilli(d.CreatedAt)) > giveUpAfter:
		w.Log.Error("mail dropped", "id", d.Id, "attempts", d.Attempts+1, "error", failure)
		return false, w.deleteRecord(d)
	}
	next, wait := proto.CloneOf(d), min(firstRetry<<min(d.Attempts, 16), slowestRetry)
	next.Attempts, next.Due = d.Attempts+1, now.Add(wait).UnixMilli()
	w.Log.Warn("mail not delivered yet", "id", d.Id, "attempts", next.Attempts, "wait", wait, "error", failure)
	var b persistence.Batch
	b.Require(keyOf(d), version)
	b.Delete(keyOf(d))
	if _, err := b.Put(keyOf(next), next); err != nil {
		return false, err
	}
	return false, persistence.CommitAndWait(w.Store, &b)
}

// verifiedEmail is the address of a creator's account, or empty if it is not verified or the account is gone.
func (w *Worker) verifiedEmail(creatorID string) (string, error) {
	answer, err := w.AskAccount(w.stopping, creatorID, &pb.GetContact{CreatorId: creatorID})
	if refusal, _ := errors.AsType[*pb.Refusal](err); refusal.GetKind() == pb.Refusal_NOT_FOUND {
		return "", nil
	}
	user, _ := answer.(*pb.User)
	return user.GetEmail(), err
}
