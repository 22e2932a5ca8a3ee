package actors

import (
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
)

// performEffects does what a turn asked to have done after its commit. It returns the answer to give, which is a
// refusal if a needed mail could not be queued. It does not block.
func (s *System) performEffects(effects *turn.Effects, answer proto.Message) proto.Message {
	if effects.LockedOut {
		s.lockouts.Add(1)
	}
	switch nudge := effects.Nudge; {
	case nudge == nil || s.watcher == nil:
	case nudge.Watch != nil:
		s.watcher.Add(nudge.IntentID, nudge.Watch, nudge.Client)
	default:
		s.watcher.Nudge(nudge.IntentID, nudge.Hint)
	}
	for _, queued := range effects.Owed {
		s.delivery.Offer(queued)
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
