package creator

import (
	"crypto/hmac"
	"strconv"
	"strings"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/text"
	"tipstack/internal/token"
)

const maxHiddenWords = 100

// ErrNoOverlay refuses a secret that is made up or has been replaced.
var ErrNoOverlay = pb.Fail(failure.OverlayNotFound, "This overlay URL has ended. Make a new one in the dashboard.")

func (c creator) viewOverlay() *pb.OverlayView {
	return &pb.OverlayView{Enabled: c.OverlayHash != nil, MinMicros: c.OverlayMinMicros, HiddenWords: c.HiddenWords}
}

func (c creator) getOverlay(*turn.Turn, *pb.GetOverlay) (*pb.OverlayView, error) {
	return c.viewOverlay(), nil
}

func (c creator) createOverlay(t *turn.Turn, _ *pb.CreateOverlay) (*pb.OverlayView, error) {
	secret := token.NewOverlaySecret(uuid.MustParse(c.Id))
	c.OverlayHash = token.Hash(secret)
	t.Save()
	view := c.viewOverlay()
	view.Secret = secret
	return view, nil
}

func (c creator) deleteOverlay(t *turn.Turn, _ *pb.DeleteOverlay) error {
	c.OverlayHash = nil
	t.Save()
	t.Revokes()
	return nil
}

func (c creator) setOverlay(t *turn.Turn, m *pb.SetOverlay) (*pb.OverlayView, error) {
	var minMicros int64
	number, err := strconv.ParseFloat(strings.TrimSpace(m.MinAmount), 64)
	if noMinimum := text.AnyBlank(m.MinAmount) || err == nil && number == 0; !noMinimum {
		if minMicros, err = parseAmount(failure.InvalidMinAmount, "minAmount", m.MinAmount, maxTip); err != nil {
			return nil, err
		}
	}
	var words []string
	for _, word := range m.HiddenWords {
		word, fits := text.Normalize(word, 50)
		if !fits || len(m.HiddenWords) > maxHiddenWords {
			return nil, pb.Fail(failure.InvalidHiddenWords, "hiddenWords has at most 100 words, of 50 characters each.")
		}
		if word != "" {
			words = append(words, word)
		}
	}
	c.OverlayMinMicros, c.HiddenWords = minMicros, words
	t.Save()
	return c.viewOverlay(), nil
}

func (c creator) checkOverlaySecret(t *turn.Turn) error {
	if !c.isActive() || c.OverlayHash == nil || !hmac.Equal(c.OverlayHash, t.From.Proof) {
		return ErrNoOverlay
	}
	return nil
}

// followOverlay is follow with only what may be shown to an audience.
func (c creator) followOverlay(t *turn.Turn, m *pb.Follow) (*pb.Feed, error) {
	feed, err := c.follow(t, m)
	if err != nil {
		return nil, err
	}
	tips := feed.Tips
	feed.Tips, feed.Goal, feed.RaisedMicros = nil, proto.CloneOf(c.Page.GetGoal()), c.raisedForGoal()
	for _, tip := range tips {
		if tip.AmountMicros >= c.OverlayMinMicros {
			feed.Tips = append(feed.Tips, c.forAudience(tip))
		}
	}
	return feed, nil
}

// forAudience returns what the public may see of a tip. The name and message are included only if the supporter
// agreed and the creator has not hidden the tip.
func (c creator) forAudience(tip *pb.Tip) *pb.Tip {
	shown := &pb.Tip{Id: tip.Id, At: tip.At, AmountMicros: tip.AmountMicros}
	if tip.Public && !tip.Hidden {
		shown.Name, shown.Message = text.Mask(tip.Name, c.HiddenWords), text.Mask(tip.Message, c.HiddenWords)
	}
	return shown
}
