package creator

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/persistence"
)

const (
	topSupporters = 10
	dayLength     = int64(24 * time.Hour / time.Millisecond)
)

func (c creator) totals() *pb.Totals {
	if c.Totals == nil {
		c.Totals = new(pb.Totals)
	}
	return c.Totals
}

// countTip updates the running totals, so that reading them costs the same after any number of tips.
func (c creator) countTip(t *turn.Turn, tip *pb.Tip) error {
	date := time.UnixMilli(tip.At).UTC().Format(time.DateOnly)
	if _, err := addToTally(t, persistence.DayKey(c.Id, tip.At/dayLength), date, tip); err != nil {
		return err
	}
	supporter, err := addToTally(t, persistence.SupporterKey(c.Id, tip.Sender), tip.Sender, tip)
	if err != nil {
		return err
	}
	totals := c.totals()
	totals.Tips++
	totals.Micros += tip.AmountMicros
	if supporter.Tips == 1 {
		totals.Supporters++
	}
	// Totals only grow, so only the sender of this tip can enter the top ten.
	top := append(slices.DeleteFunc(totals.Top, func(s *pb.Tally) bool { return s.Name == tip.Sender }), supporter)
	slices.SortStableFunc(top, func(a, b *pb.Tally) int { return cmp.Compare(b.Micros, a.Micros) })
	totals.Top = top[:min(len(top), topSupporters)]
	return nil
}

func addToTally(t *turn.Turn, key persistence.Key, name string, tip *pb.Tip) (*pb.Tally, error) {
	tally := new(pb.Tally)
	if _, err := t.Get(key, tally); err != nil {
		return nil, err
	}
	tally.Name, tally.Tips, tally.Micros = name, tally.Tips+1, tally.Micros+tip.AmountMicros
	t.Put(key, tally)
	return tally, nil
}

func (c creator) getEarnings(t *turn.Turn, m *pb.GetEarnings) (*pb.Earnings, error) {
	days, err := turn.Scan[pb.Tally](t, persistence.DaysFrom(c.Id, t.Now/dayLength-int64(m.Days)+1), int(m.Days))
	return &pb.Earnings{CreatorId: c.Id, Wallet: c.Listing.Wallet, Totals: proto.CloneOf(c.Totals), Days: days, Unexplained: c.recentlyUnexplained(t)}, err
}
