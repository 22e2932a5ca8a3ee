package actors

import (
	"context"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/actors/watcher"
)

// perform does what a committed turn has asked for, and returns the answer to give. It does not block.
func (s *System) perform(effects *turn.Effects, answer proto.Message) proto.Message {
	if effects.LockedOut {
		s.lockouts.Add(1)
	}
	if nudge := effects.Nudge; nudge != nil {
		s.watcher.Nudge(nudge.IntentID, nudge.Hint)
	}
	for _, m := range effects.Mails {
		if err := s.Mailer.Send(m.Message); err != nil {
			s.Log.Error("a mail was not queued", "subject", m.Subject, "error", err)
			if m.Needed {
				answer = pb.ErrNoMail
			}
		}
	}
	return answer
}

func (s *System) startWatcher(ctx context.Context) {
	s.watcher = watcher.New(watcher.Config{
		Records: s.Store, Chain: s.Chain, Log: s.Log, Now: s.Now,
		Owns: func(creatorID string) bool { return s.owns(partitionOf(creatorID)) },
		Report: func(ctx context.Context, creatorID string, report *pb.ReportPayment) error {
			_, err := Ask[*pb.Done](ctx, s, ToCreator(creatorID), report)
			return err
		},
	})
	s.background.Go(func() { s.watcher.Run(ctx) })
}
