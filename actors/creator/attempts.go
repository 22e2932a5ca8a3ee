package creator

import (
	"crypto/sha256"
	"encoding/base32"
	"net/url"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/mail"
	"tipstack/internal/quota"
	"tipstack/persistence"
)

const (
	attemptsKept = 50
	statusGone   = 410
)

// retryGaps are the pauses between the attempts of one webhook delivery. They add up to a little over three days.
var retryGaps = []time.Duration{
	5 * time.Second, 30 * time.Second, 5 * time.Minute, 30 * time.Minute,
	2 * time.Hour, 5 * time.Hour, 10 * time.Hour, 14 * time.Hour, 20 * time.Hour, 21 * time.Hour,
}

// manualSends limits test tips and resends. Without it, an account could make the service flood any URL.
var manualSends = quota.Quota{Events: 10, Window: time.Minute}

func (c creator) countManualSend(t *turn.Turn) error {
	c.SentByHand = slices.DeleteFunc(c.SentByHand, func(at int64) bool { return t.Until(at) > time.Minute }) // stored while a clock was ahead
	if wait := manualSends.Wait(c.SentByHand, t.Now); wait > 0 {
		return pb.TooMany("A creator can send 10 test tips and resends in a minute.", wait)
	}
	c.SentByHand = manualSends.Add(c.SentByHand, t.Now)
	t.Save()
	return nil
}

// queueWebhooks queues a delivery of the tip to every enabled webhook.
func (c creator) queueWebhooks(t *turn.Turn, tip *pb.Tip) {
	for _, w := range c.Webhooks {
		if w.DisabledReason == "" {
			t.Owe(&pb.Delivery{Id: deliveryID(w, tip), What: &pb.Delivery_Post{Post: &pb.Post{WebhookId: w.Id, Tip: tip}}})
		}
	}
}

// deliveryID is the webhook-id header. A tip that is recorded again after a restore gets the same one, so
// a receiver can tell that it has had the tip already.
func deliveryID(w *pb.Webhook, tip *pb.Tip) string {
	sum := sha256.Sum256([]byte("tipstack/delivery/" + w.Id + "/" + tip.Id))
	return "msg_" + base32.StdEncoding.EncodeToString(sum[:])[:26]
}

// reportAttempt logs one attempt and deletes its delivery record. After a failure it queues the next attempt, if any
// is left. A repeated report finds no record, and does nothing.
func (c creator) reportAttempt(t *turn.Turn, m *pb.ReportAttempt) error {
	attempt := proto.CloneOf(m.Attempt)
	d := attempt.Delivery
	key := persistence.DeliveryKey(d.Due, d.Id)
	if queued, err := t.Get(key, nil); err != nil || !queued {
		return err
	}
	t.Delete(key)
	w, err := c.webhook(d.GetPost().WebhookId)
	if err != nil {
		return nil //nolint:nilerr // the webhook was deleted during the attempt
	}
	d.Attempts++
	switch {
	case attempt.Succeeded():
		w.SucceededAt = t.Now
	case attempt.Status == statusGone:
		c.disableWebhook(t, w, "It answered 410 Gone.")
	case d.GetPost().Tip.Test: // a test tip is not retried
	case int(d.Attempts) <= len(retryGaps):
		next := proto.CloneOf(d)
		next.Due = t.After(retryGaps[d.Attempts-1])
		attempt.NextAt = next.Due
		t.Owe(next)
	case w.SucceededAt < d.CreatedAt:
		c.disableWebhook(t, w, "It failed for three days.")
	}
	w.AttemptCount++
	t.Save()
	t.Put(persistence.AttemptKey(c.Id, w.Id, w.AttemptCount), attempt)
	if w.AttemptCount > attemptsKept {
		t.Delete(persistence.AttemptKey(c.Id, w.Id, w.AttemptCount-attemptsKept))
	}
	return nil
}

func (c creator) disableWebhook(t *turn.Turn, w *pb.Webhook, reason string) {
	if w.DisabledReason != "" {
		return
	}
	w.DisabledReason = reason
	u, _ := url.Parse(w.Url) // checked when the webhook was made; only the host is mailed, since the rest may be a secret
	t.Notify(mail.WebhookDisabled(c.Listing.Name, u.Host, reason))
}

func (c creator) listAttempts(t *turn.Turn, m *pb.ListAttempts) (*pb.Attempts, error) {
	if _, err := c.webhook(m.WebhookId); err != nil {
		return nil, err
	}
	attempts, err := turn.Scan[pb.Attempt](t, persistence.Attempts(c.Id, m.WebhookId).Backward(), attemptsKept)
	return &pb.Attempts{Attempts: attempts}, err
}

// resend queues a logged delivery again, under the same id and with a full set of retries.
func (c creator) resend(t *turn.Turn, m *pb.Resend) error {
	log, err := c.listAttempts(t, &pb.ListAttempts{WebhookId: m.WebhookId})
	if err != nil {
		return err
	}
	i := slices.IndexFunc(log.Attempts, func(a *pb.Attempt) bool { return a.Delivery.Id == m.DeliveryId })
	if i < 0 {
		return pb.Fail(failure.DeliveryNotFound, "Use an id from this webhook's deliveries.")
	}
	if w, _ := c.webhook(m.WebhookId); w.DisabledReason != "" {
		return pb.Fail(failure.WebhookDisabled, "Enable the webhook first.")
	}
	if err := c.countManualSend(t); err != nil {
		return err
	}
	latest := log.Attempts[i]
	if latest.NextAt != 0 {
		t.Delete(persistence.DeliveryKey(latest.NextAt, m.DeliveryId))
	}
	t.Owe(&pb.Delivery{Id: m.DeliveryId, What: latest.Delivery.What})
	return nil
}
