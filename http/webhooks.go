package http

import (
	"context"
	"time"

	"tipstack/actors/event"
	"tipstack/actors/pb"
	"tipstack/internal/failure"
	"tipstack/internal/wire"
)

type webhookJSON struct {
	ID                      string  `json:"id"`
	URL                     string  `json:"url"`
	Enabled                 bool    `json:"enabled"`
	CreatedAt               *string `json:"createdAt"`
	DisabledReason          *string `json:"disabledReason"`
	PreviousSecretExpiresAt *string `json:"previousSecretExpiresAt"`
}

func showWebhook(w *pb.Webhook) webhookJSON {
	return webhookJSON{w.Id, w.Url, w.DisabledReason == "", wire.Timestamp(w.CreatedAt), wire.OrNull(w.DisabledReason), wire.Timestamp(w.PreviousUntil)}
}

func replyWebhook(made *pb.NewWebhook, err error) (any, error) {
	if err != nil {
		return nil, err
	}
	return struct {
		Webhook webhookJSON `json:"webhook"`
		Secret  string      `json:"secret,omitempty"`
	}{showWebhook(made.Webhook), made.Secret}, nil
}

func (s *Server) createWebhook(r *request) (any, error) {
	var in struct {
		URL string `json:"url"`
	}
	if err := s.bindSession(r, &in); err != nil {
		return nil, err
	}
	if _, err := s.tell(r, &pb.Authenticate{}); err != nil { // first, so that strangers cannot cause DNS lookups
		return nil, err
	}
	ctx, cancel := context.WithTimeout(r.Context(), 5*time.Second)
	defer cancel()
	url, err := s.Actors.Webhooks.Check(ctx, in.URL)
	if err != nil {
		return nil, pb.Fail(failure.InvalidURL, "url: "+err.Error()+".")
	}
	return replyWebhook(ask[*pb.NewWebhook](s, r, &pb.CreateWebhook{Url: url}))
}

func (s *Server) listWebhooks(r *request) (any, error) {
	list, err := ask[*pb.Webhooks](s, r, &pb.ListWebhooks{})
	return struct {
		Webhooks []webhookJSON `json:"webhooks"`
	}{showAll(list.GetWebhooks(), showWebhook)}, err
}

func (s *Server) deleteWebhook(r *request) (any, error) {
	return s.tell(r, &pb.DeleteWebhook{Id: r.param("id")})
}

func (s *Server) enableWebhook(r *request) (any, error) {
	return replyWebhook(ask[*pb.NewWebhook](s, r, &pb.EnableWebhook{Id: r.param("id")}))
}

func (s *Server) replaceWebhookSecret(r *request) (any, error) {
	return replyWebhook(ask[*pb.NewWebhook](s, r, &pb.ReplaceWebhookSecret{Id: r.param("id")}))
}

type attemptJSON struct {
	ID            string  `json:"id"`
	Type          string  `json:"type"`
	Attempt       int32   `json:"attempt"`
	Timestamp     *string `json:"timestamp"`
	Succeeded     bool    `json:"succeeded"`
	Status        *int32  `json:"status"`
	Error         *string `json:"error"`
	DurationMs    int64   `json:"durationMs"`
	NextAttemptAt *string `json:"nextAttemptAt"`
}

func showAttempt(a *pb.Attempt) attemptJSON {
	shown := attemptJSON{
		ID: a.Delivery.Id, Type: a.Delivery.GetPost().Tip.EventType(), Attempt: a.Delivery.Attempts, Timestamp: wire.Timestamp(a.At),
		Succeeded: a.Succeeded(), Error: wire.OrNull(a.Error), DurationMs: a.DurationMs, NextAttemptAt: wire.Timestamp(a.NextAt),
	}
	if a.Status != 0 {
		shown.Status = &a.Status
	}
	return shown
}

func (s *Server) listDeliveries(r *request) (any, error) {
	list, err := ask[*pb.Attempts](s, r, &pb.ListAttempts{WebhookId: r.param("id")})
	return struct {
		Deliveries []attemptJSON `json:"deliveries"`
	}{showAll(list.GetAttempts(), showAttempt)}, err
}

func (s *Server) resend(r *request) (any, error) {
	return s.tell(r, &pb.Resend{WebhookId: r.param("id"), DeliveryId: r.param("delivery")})
}

func (s *Server) testTip(r *request) (any, error) {
	tip, err := ask[*pb.Tip](s, r, &pb.SendTestTip{})
	if err != nil {
		return nil, err
	}
	return struct {
		Event event.Event `json:"event"`
	}{event.Of(tip)}, nil
}
