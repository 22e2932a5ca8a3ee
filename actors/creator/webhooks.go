package creator

import (
	"net/url"
	"slices"
	"time"

	"github.com/google/uuid"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/token"
	"tipstack/persistence"
)

const (
	maxWebhooks = 5
	// secretOverlap is how long deliveries are also signed with a replaced secret, so that the receiver has time to
	// switch.
	secretOverlap = 24 * time.Hour
)

var errNoWebhook = pb.Fail(failure.WebhookNotFound, "Use an id from GET /creators/webhooks.")

func (c creator) webhook(id string) (*pb.Webhook, error) {
	if i := slices.IndexFunc(c.Webhooks, func(w *pb.Webhook) bool { return w.Id == id }); i >= 0 {
		return c.Webhooks[i], nil
	}
	return nil, errNoWebhook
}

// withoutSecrets returns the parts of a webhook that its owner is shown.
func withoutSecrets(t *turn.Turn, w *pb.Webhook) *pb.Webhook {
	shown := &pb.Webhook{Id: w.Id, Url: w.Url, CreatedAt: w.CreatedAt, DisabledReason: w.DisabledReason}
	if t.Now < w.PreviousUntil {
		shown.PreviousUntil = w.PreviousUntil
	}
	return shown
}

func (c creator) createWebhook(t *turn.Turn, m *pb.CreateWebhook) (*pb.NewWebhook, error) {
	if len(c.Webhooks) >= maxWebhooks {
		return nil, pb.Fail(failure.TooManyWebhooks, "A creator has at most 5 webhooks. Delete one first.")
	}
	w := &pb.Webhook{Id: uuid.NewString(), Url: m.Url, CreatedAt: t.Now}
	c.Webhooks = append(c.Webhooks, w)
	return newSecret(t, w), nil
}

// webhookHost is what the activity log says of a new webhook. The rest of a URL may be a secret.
func webhookHost(m *pb.CreateWebhook) string {
	u, _ := url.Parse(m.Url) // the route has checked the URL
	return u.Host
}

func newSecret(t *turn.Turn, w *pb.Webhook) *pb.NewWebhook {
	secret := token.NewWebhookSecret()
	w.Secret = t.Seal(secret, w.Id)
	t.Save()
	return &pb.NewWebhook{Webhook: withoutSecrets(t, w), Secret: secret}
}

func (c creator) replaceWebhookSecret(t *turn.Turn, m *pb.ReplaceWebhookSecret) (*pb.NewWebhook, error) {
	w, err := c.webhook(m.Id)
	if err != nil {
		return nil, err
	}
	if w.Secret != nil {
		w.PreviousSecret, w.PreviousUntil = w.Secret, t.After(secretOverlap)
	} else {
		w.DisabledReason = "It has a new secret. Give that to the receiver, and then enable the webhook."
	}
	return newSecret(t, w), nil
}

func (c creator) enableWebhook(t *turn.Turn, m *pb.EnableWebhook) (*pb.NewWebhook, error) {
	w, err := c.webhook(m.Id)
	if err != nil {
		return nil, err
	}
	if w.Secret == nil {
		return nil, pb.Fail(failure.WebhookDisabled, "This webhook's secret was lost. Replace the secret first.")
	}
	w.DisabledReason = ""
	t.Save()
	return &pb.NewWebhook{Webhook: withoutSecrets(t, w)}, nil
}

func (c creator) listWebhooks(t *turn.Turn, _ *pb.ListWebhooks) (*pb.Webhooks, error) {
	list := new(pb.Webhooks)
	for _, w := range c.Webhooks {
		list.Webhooks = append(list.Webhooks, withoutSecrets(t, w))
	}
	return list, nil
}

// deleteWebhook leaves the webhook's queued deliveries in the store. The worker drops each one when getTarget finds
// no webhook.
func (c creator) deleteWebhook(t *turn.Turn, m *pb.DeleteWebhook) error {
	w, err := c.webhook(m.Id)
	if err != nil {
		return err
	}
	c.Webhooks = slices.DeleteFunc(c.Webhooks, func(other *pb.Webhook) bool { return other == w })
	t.DeleteRange(persistence.Attempts(c.Id, w.Id))
	t.Save()
	t.Revokes()
	return nil
}

// getTarget gives the delivery worker a webhook's URL and its signing secrets.
func (c creator) getTarget(t *turn.Turn, m *pb.GetTarget) (*pb.Target, error) {
	w, err := c.webhook(m.WebhookId)
	if err != nil || w.DisabledReason != "" {
		return new(pb.Target), nil //nolint:nilerr // an empty target is the answer
	}
	target, sealed := &pb.Target{Url: w.Url}, [][]byte{w.Secret}
	if t.Now < w.PreviousUntil {
		sealed = append(sealed, w.PreviousSecret)
	}
	for _, one := range sealed {
		secret, err := t.Open(one, w.Id)
		if err != nil {
			return nil, err
		}
		target.Secrets = append(target.Secrets, secret)
	}
	return target, nil
}
