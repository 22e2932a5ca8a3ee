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

// mail needs no actor to store its outcome: a letter may be to an account that is gone.
func (w *Worker) mail(d *pb.Delivery, version persistence.Version) (succeeded bool, err error) {
	letter := d.GetLetter()
	m := mail.Message{ID: d.Id, To: letter.To, Subject: letter.Subject, Text: letter.Text, HTML: letter.Html}
	if m.To == "" {
		if m.To, err = w.contact(d.Owner); err != nil {
			return false, err
		} else if m.To == "" {
			return true, w.drop(d)
		}
	}
	if letter.Unsubscribable {
		m.UnsubscribeURL = w.UnsubscribeURL(d.Owner)
	}
	select {
	case w.mailRoom <- struct{}{}:
	case <-w.stopping.Done():
		return false, w.stopping.Err()
	}
	failure := w.Mailer.Deliver(w.stopping, m)
	<-w.mailRoom

	now := w.Now()
	switch {
	case failure == nil:
		return true, w.drop(d)
	case w.stopping.Err() != nil:
		return false, failure
	case mail.IsUndeliverable(failure) || now.Sub(time.UnixMilli(d.CreatedAt)) > giveUpAfter:
		w.Log.Error("mail dropped", "id", d.Id, "attempts", d.Attempts+1, "error", failure)
		return false, w.drop(d)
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

// contact is a creator's verified email, or empty.
func (w *Worker) contact(creatorID string) (string, error) {
	answer, err := w.AskAccount(w.stopping, creatorID, &pb.GetContact{CreatorId: creatorID})
	if refusal, _ := errors.AsType[*pb.Refusal](err); refusal.GetKind() == pb.Refusal_NOT_FOUND {
		return "", nil
	}
	user, _ := answer.(*pb.User)
	return user.GetEmail(), err
}
