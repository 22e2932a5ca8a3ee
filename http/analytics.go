package http

import (
	"encoding/json"
	"errors"
	"strconv"

	"tipstack/actors/pb"
	"tipstack/internal/address"
	"tipstack/internal/wire"
)

type summaryJSON struct {
	UniqueSupporters int64       `json:"uniqueSupporters"`
	TotalTips        int64       `json:"totalTips"`
	TotalVolume      json.Number `json:"totalVolume"`
	AvgTipSize       json.Number `json:"avgTipSize"`
}

type dayJSON struct {
	Date       string      `json:"date"`
	UserID     string      `json:"user_id"`
	VolumeUSDC json.Number `json:"volume_usdc"`
	TipCount   int64       `json:"tip_count"`
}

type supporterJSON struct {
	Name        string      `json:"name"`
	TotalAmount json.Number `json:"total_amount"`
	TipCount    int64       `json:"tip_count"`
}

func (s *Server) analytics(r *request) (any, error) {
	days, err := strconv.Atoi(r.query("days"))
	if errors.Is(err, strconv.ErrSyntax) {
		days = 30
	}
	earnings, err := ask[*pb.Earnings](s, r, &pb.GetEarnings{Days: int32(min(max(days, 1), 365))})
	if err != nil {
		return nil, err
	}
	var reply struct {
		Data struct {
			Summary       summaryJSON     `json:"summary"`
			TimeSeries    []dayJSON       `json:"timeSeries"`
			TopSupporters []supporterJSON `json:"topSupporters"`
		} `json:"data"`
	}
	totals := earnings.Totals
	tips, micros := totals.GetTips(), totals.GetMicros()
	reply.Data.Summary = summaryJSON{totals.GetSupporters(), tips, wire.Dollars(micros), wire.Dollars((micros + tips/2) / max(tips, 1))}
	reply.Data.TimeSeries = showAll(earnings.Days, func(day *pb.Tally) dayJSON {
		return dayJSON{day.Name, earnings.CreatorId, wire.Dollars(day.Micros), day.Tips}
	})
	reply.Data.TopSupporters = showAll(totals.GetTop(), func(supporter *pb.Tally) supporterJSON {
		return supporterJSON{address.Mask(supporter.Name), wire.Dollars(supporter.Micros), supporter.Tips}
	})
	return &reply, nil
}
