package creator

import (
	"strings"
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/text"
	"tipstack/persistence"
)

// nextTime gives each tip and receipt a later millisecond than the last, whatever the clock does, so
// that "after this time" never skips one.
func (c creator) nextTime(t *turn.Turn) int64 {
	c.LastTipAt = max(t.Now, c.LastTipAt+1)
	t.Save()
	return c.LastTipAt
}

func (c creator) recordTip(t *turn.Turn, tip *pb.Tip) error {
	tip.At = c.nextTime(t)
	if err := c.countTip(t, tip); err != nil {
		return err
	}
	c.storeTip(t, tip)
	c.queueWebhooks(t, tip)
	c.queueTipMail(t, tip)
	return nil
}

func (c creator) storeTip(t *turn.Turn, tip *pb.Tip) {
	t.Save()
	t.Put(persistence.TipKey(c.Id, tip.At), tip)
	if tip.Public && tip.Hidden {
		t.Delete(persistence.PublicTipKey(c.Id, tip.At))
	} else if tip.Public {
		t.Put(persistence.PublicTipKey(c.Id, tip.At), tip)
	}
}

// checkID refuses a request for events whose creatorId is missing, or names another creator.
func (c creator) checkID(creatorID string) error {
	if text.AnyBlank(creatorID) {
		return pb.Fail(failure.CreatorIDRequired, "Add ?creatorId= to the URL.")
	}
	if !c.hasID(creatorID) {
		return errNoCreator
	}
	return nil
}

func (c creator) listTips(t *turn.Turn, m *pb.ListTips) (*pb.Tips, error) {
	if err := c.checkID(m.CreatorId); err != nil {
		return nil, err
	}
	after, err := parseSince(m.Since)
	if err != nil {
		return nil, err
	}
	page, err := readPage[pb.Tip](c, t, persistence.TipsAfter, after, m.Cursor)
	return &pb.Tips{Tips: page.records, NextCursor: page.nextCursor, HasMore: page.hasMore}, err
}

func parseSince(since string) (int64, error) {
	if since = strings.TrimSpace(since); since == "" {
		return 0, nil
	}
	// An offset's plus sign that was not escaped in the URL arrives as a space.
	for _, layout := range []string{time.RFC3339Nano, time.DateOnly} {
		if at, err := time.Parse(layout, strings.ReplaceAll(since, " ", "+")); err == nil {
			return max(at.UnixMilli(), 0), nil
		}
	}
	return 0, pb.Fail(failure.InvalidSince, "since must be a date, or a time with its zone such as 2026-01-31T09:30:00.000Z.")
}
