package actors

import (
	"context"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/delivery"
)

func (s *System) startDelivery(ctx context.Context) {
	s.delivery = delivery.New(ctx, delivery.Config{
		Store: s.Store, Mailer: s.Mailer, Policy: s.Webhooks, Log: s.Log, Now: s.Now,
		Owns:      func(owner string) bool { return s.owns(partitionOf(owner)) },
		Placement: s.placement, UnsubscribeURL: func(creatorID string) string { return s.Tokens.Current().UnsubscribeURL(creatorID) },
		AskCreator: func(ctx context.Context, id string, body proto.Message) (proto.Message, error) {
			return Ask[proto.Message](ctx, s, ToCreator(id), body)
		},
		AskAccount: func(ctx context.Context, creatorID string, body proto.Message) (proto.Message, error) {
			to, err := s.AccountOf(creatorID)
			if err != nil {
				return nil, err
			}
			return Ask[proto.Message](ctx, s, to, body)
		},
	})
}

// Deliveries returns the metrics of this node's delivery worker.
func (s *System) Deliveries() delivery.Figures { return s.delivery.Figures() }
