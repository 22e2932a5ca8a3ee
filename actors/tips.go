package actors

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/persistence"
)

const tipsPerPage = 50

// recordTip gives each tip a later millisecond than the last, whatever the clock does, so that
// "after this time" never skips one.
func (c creator) recordTip(t *turn, paid *pb.Tip) (*pb.Tip, error) {
	if c.Id == "" {
		return nil, errNoCreator
	}
	c.LastTipAt = max(t.now, c.LastTipAt+1)
	t.save()
	tip := proto.CloneOf(paid)
	tip.Id, tip.At = uuid.NewString(), c.LastTipAt
	return tip, t.put(persistence.TipKey(c.Id, tip.At), tip)
}

func (c creator) listTips(t *turn, m *pb.ListTips) (*pb.Tips, error) {
	if blank(m.CreatorId) {
		return nil, pb.Invalid("creatorId is required", "Add ?creatorId= to the URL.")
	}
	if !c.goesBy(m.CreatorId) {
		return nil, errNoCreator
	}
	after, err := readSince(m.Since)
	if err != nil {
		return nil, err
	}
	if m.Cursor == nil {
		return readTips(t, persistence.TipsAfter(c.Id, after).Backward())
	}
	if *m.Cursor != "" {
		cursor, err := strconv.ParseInt(*m.Cursor, 36, 64)
		if err != nil || cursor < 0 || cursor == math.MaxInt64 {
			return nil, pb.Invalid("Invalid cursor", "cursor must be empty, or a nextCursor from an earlier reply.")
		}
		after = max(after, cursor)
	}
	page, err := readTips(t, persistence.TipsAfter(c.Id, after))
	if n := len(page.Tips); n > 0 {
		after = page.Tips[n-1].At
	}
	page.NextCursor = strconv.FormatInt(after, 36)
	return page, err
}

// readTips needs no check of its own: every new tip changes the snapshot.
func readTips(t *turn, r persistence.Range) (*pb.Tips, error) {
	page := new(pb.Tips)
	err := t.Store.Scan(r, func(record persistence.Record) (bool, error) {
		if page.HasMore = len(page.Tips) == tipsPerPage; page.HasMore {
			return false, nil
		}
		tip := new(pb.Tip)
		page.Tips = append(page.Tips, tip)
		return true, proto.Unmarshal(record.Value, tip)
	})
	return page, err
}

func readSince(since string) (int64, error) {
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
