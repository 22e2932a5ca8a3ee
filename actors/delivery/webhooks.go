package delivery

import (
	"encoding/json"
	"time"

	"tipstack/actors/event"
	"tipstack/actors/pb"
)

// postWebhook makes one attempt to deliver a webhook. It asks the creator for the URL each time, so a webhook that
// was deleted or disabled gets nothing more.
func (w *Worker) postWebhook(d *pb.Delivery) (succeeded bool, err error) {
	answer, err := w.AskCreator(w.stopping, d.Owner, &pb.GetTarget{WebhookId: d.GetPost().WebhookId})
	if err != nil {
		return false, err
	}
	target, shown := answer.(*pb.Target), event.Of(d.GetPost().Tip)
	if target.Url == "" {
		return true, w.deleteRecord(d)
	}
	body, err := json.Marshal(struct {
		Type      string      `json:"type"`
		Timestamp *string     `json:"timestamp"`
		Data      event.Event `json:"data"`
	}{d.GetPost().Tip.EventType(), shown.Timestamp, shown})
	if err != nil {
		return false, err
	}
	at, began := w.Now(), time.Now()
	status, failure := w.sender.Post(w.stopping, target.Url, d.Id, at, body, target.Secrets)
	if err := w.stopping.Err(); err != nil {
		return false, err // this node is stopping, which must not count as the receiver's failure
	}
	attempt := &pb.Attempt{Delivery: d, At: at.UnixMilli(), Status: int32(status), DurationMs: time.Since(began).Milliseconds()}
	if failure != nil {
		attempt.Error = pb.Sentence(failure)
	}
	if w.posted.Add(1); !attempt.Succeeded() {
		w.failed.Add(1)
	}
	_, err = w.AskCreator(w.stopping, d.Owner, &pb.ReportAttempt{Attempt: attempt})
	return attempt.Succeeded(), err
}
