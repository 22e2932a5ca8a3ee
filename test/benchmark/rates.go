package main

import (
	"fmt"
	"time"

	"tipstack/internal/address"
	"tipstack/test/internal/program"
)

// steady is the standard load: 64 connections that repeat one request.
func (b *bench) steady(addr string, request []byte, want string) load {
	return load{addrs: []string{addr}, conns: 64, duration: b.duration, request: always(request), want: want}
}

// series is one load's outcomes, a round each.
type series []outcome

func (s series) rate() float64 {
	var rates []float64
	for _, o := range s {
		rates = append(rates, o.rate())
	}
	return median(rates)
}

func (s series) p99() time.Duration {
	var p99s []time.Duration
	for _, o := range s {
		p99s = append(p99s, percentile(o.correct, 99))
	}
	return median(p99s)
}

func (s series) String() string {
	other := 0
	for _, o := range s {
		other += o.other
	}
	return fmt.Sprintf("%.0f/s, p99 %s, %d other replies", s.rate(), s.p99().Round(100*time.Microsecond), other)
}

// alternate runs the measurements in turn, round after round, so that a busy moment on the
// machine falls on all of them alike.
func (b *bench) alternate(measurements ...func() outcome) []series {
	all := make([]series, len(measurements))
	for range b.rounds {
		for i, measure := range measurements {
			all[i] = append(all[i], measure())
		}
	}
	return all
}

func (b *bench) againstFloor(what string, l load, target float64) (floor, own series) {
	all := b.alternate(b.floor.run, l.run)
	floor, own = all[0], all[1]
	note("floor", "%s", floor)
	note(what, "%s", own)
	atLeast(what+", of the floor", own.rate()/floor.rate(), target)
	return floor, own
}

func (b *bench) me() error {
	p, hot, err := b.serve()
	if err == nil {
		b.againstFloor("/auth/me", b.steady(p.Addr, hot.meRequest(), wantUser), 0.65)
	}
	return err
}

func (b *bench) sdkInit() error {
	p, hot, err := b.serve()
	if err == nil {
		floor, own := b.againstFloor("/sdk/init", b.steady(p.Addr, hot.initRequest(), wantToken), 0.45)
		atMost("p99, in times the floor's", own.p99().Seconds()/floor.p99().Seconds(), 2.5)
	}
	return err
}

func tipRequest(bearer, creatorID string) []byte {
	return rawRequest("POST", "/sdk/tip", bearer, fmt.Sprintf(
		`{"creatorId":%q,"amount":5,"inputTokenMint":%q,"sourceWalletAddress":%q}`, creatorID, address.USDCMint, supporter))
}

// sdkTip gives its tips a thousand tokens in turn, as a thousand open pages would have.
func (b *bench) sdkTip() error {
	p, hot, err := b.serve()
	if err != nil {
		return err
	}
	requests := make([][]byte, 1000)
	for i := range requests {
		reply, err := p.As(hot.apiKey).OK("POST", "/sdk/init", program.Object{"creatorId": hot.id, "originUrl": "https://shop.example"})
		if err != nil {
			return err
		}
		requests[i] = tipRequest(reply.Text("sessionToken"), hot.id)
	}
	tips := b.steady(p.Addr, nil, `"intentId":"pi_`)
	tips.request = func(n int64) []byte { return requests[n%int64(len(requests))] }
	b.againstFloor("/sdk/tip", tips, 0.35)
	return nil
}
