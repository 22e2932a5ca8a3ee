package creator

import (
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/text"
	"tipstack/persistence"
)

const (
	tipsPerPage  = 50
	cursorPrefix = "after_"
)

// recordTip gives each tip a later millisecond than the last, whatever the clock does, so that
// "after this time" never skips one.
func (c creator) recordTip(t *turn.Turn, tip *pb.Tip) error {
	c.LastTipAt = max(t.Now, c.LastTipAt+1)
	t.Save()
	tip.Id, tip.At = uuid.NewString(), c.LastTipAt
	if err := c.countTip(t, tip); err != nil {
		return err
	}
	t.Put(persistence.TipKey(c.Id, tip.At), tip)
	return nil
}

func (c creator) listTips(t *turn.Turn, m *pb.ListTips) (*pb.Tips, error) {
	if text.AnyBlank(m.CreatorId) {
		return nil, pb.Invalid("creatorId is required", "Add ?creatorId= to the URL.")
	}
	if !c.hasID(m.CreatorId) {
		return nil, errNoCreator
	}
	after, err := parseSince(m.Since)
	if err != nil {
		return nil, err
	}
	if m.Cursor == nil {
		return readTips(t, persistence.TipsAfter(c.Id, after).Backward())
	}
	latest := max(t.Now, c.LastTipAt)
	if *m.Cursor != "" {
		digits, ours := strings.CutPrefix(*m.Cursor, cursorPrefix)
		cursor, err := strconv.ParseInt(digits, 10, 64)
		// A damaged cursor that points far ahead would hide every tip until then.
		if !ours || err != nil || cursor < 0 || cursor > latest+dayLength {
			return nil, pb.Invalid("Invalid cursor", "cursor must be empty, or a nextCursor from an earlier reply.")
		}
		after = max(after, cursor)
	}
	page, err := readTips(t, persistence.TipsAfter(c.Id, after))
	if n := len(page.Tips); n > 0 {
		after = page.Tips[n-1].At
	}
	page.NextCursor = cursorPrefix + strconv.FormatInt(min(after, latest), 10)
	return page, err
}

func readTips(t *turn.Turn, r persistence.Range) (*pb.Tips, error) {
	tips, err := turn.Scan[pb.Tip](t, r, tipsPerPage+1)
	return &pb.Tips{Tips: tips[:min(len(tips), tipsPerPage)], HasMore: len(tips) > tipsPerPage}, err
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
	return 0, pb.Invalid("Invalid since", "since must be a date, or a time with its zone such as 2026-01-31T09:30:00.000Z.")
}
