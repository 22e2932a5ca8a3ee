package creator

import (
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/persistence"
)

// No actor runs while a lost master key is reset, so these rules take stored records instead of a message.

// DropLostSecrets removes the webhook secrets that no live key can decrypt, and returns how many webhooks it has
// left without a secret. Those are disabled, and keep their URL and their log.
func DropLostSecrets(t *turn.Turn, stored *pb.Creator) (lostWebhooks int) {
	for _, w := range stored.Webhooks {
		lost := t.IsLost(w.Secret, w.Id)
		if lost {
			w.Secret, w.DisabledReason = nil, "Its secret was lost with this service's master key. Replace the secret, and then enable the webhook."
			lostWebhooks++
		}
		if lost || t.IsLost(w.PreviousSecret, w.Id) {
			w.PreviousSecret, w.PreviousUntil = nil, 0
			t.Save()
		}
	}
	return lostWebhooks
}

// RecentIntents returns the ranges that hold every intent which has not expired, one range for each minute.
func RecentIntents(now time.Time) (ranges []persistence.Range) {
	for age := -time.Minute; age <= intentLifetime; age += time.Minute {
		sweepAt := now.Add(intentMemory - age)
		ranges = append(ranges, persistence.Range{From: persistence.IntentKey(sweepAt, ""), To: persistence.IntentKey(sweepAt, "\xff")})
	}
	return ranges
}

// KeepIntent stores an intent that can still be paid as a payment, unless it is one already. Finding an intent's own
// record takes the master key that made its id, but a payment is found by the id alone. If no wallet ever asks for the
// intent, no watch ends it, so the record stays until the creator is deleted.
func KeepIntent(t *turn.Turn, intent *pb.Intent) error {
	if t.Now >= intent.ExpiresAt {
		return nil
	}
	c := creator{Creator: new(pb.Creator)}
	if exists, err := t.Get(persistence.CreatorKey(intent.CreatorId), c.Creator); err != nil || !exists {
		return err
	}
	if kept, err := t.Get(persistence.PaymentKey(c.Id, intent.Id), nil); err != nil || kept {
		return err
	}
	c.keepPayment(t, &pb.Payment{Intent: intent})
	return nil
}
