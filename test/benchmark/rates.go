package main

import (
	"cmp"
	"errors"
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

// latency is the median of the rounds' percentiles.
func (s series) latency(p int) time.Duration {
	var latencies []time.Duration
	for _, o := range s {
		latencies = append(latencies, percentile(o.correct, p))
	}
	return median(latencies)
}

func (s series) p99() time.Duration { return s.latency(99) }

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

func (b *bench) againstFloor(route string, l load, target float64) (floor, own series, err error) {
	bare, err := b.floorFor(l)
	if err != nil {
		return nil, nil, err
	}
	all := b.alternate(bare.run, l.run)
	floor, own = all[0], all[1]
	note("floor", "%s", floor)
	note(route, "%s", own)
	share := own.rate() / floor.rate()
	atLeast(route+", of the floor", share, target)
	b.row("`"+route+"`", "%s: %.2f of the floor's %s", own.brief(), share, floor.perSecond())
	return floor, own, nil
}

func (b *bench) me() error {
	p, hot, err := b.serve()
	if err == nil {
		_, _, err = b.againstFloor("/auth/me", b.steady(p.Addr, hot.meRequest(), wantUser), 0.65)
	}
	return err
}

func (b *bench) sdkInit() error {
	p, hot, err := b.serve()
	if err != nil {
		return err
	}
	floor, own, err := b.againstFloor("/sdk/init", b.steady(p.Addr, hot.initRequest(), wantToken), 0.7)
	if err == nil {
		atMost("p99, in times the floor's", own.p99().Seconds()/floor.p99().Seconds(), 2.5)
	}
	return err
}

// written counts what a mint sends to the disk, in a burst and when each token has its own record.
func (b *bench) written() error {
	p, hot, err := b.serve()
	if err != nil {
		return err
	}
	shared := meter{load: b.steady(p.Addr, hot.initRequest(), wantToken), nodes: []*node{p}}
	lone := meter{load: b.loneMints(p.Addr, hot), nodes: []*node{p}}
	// Not in turn: flushing the lone tokens would be charged to the next burst.
	note("/sdk/init, one origin", "%s", b.alternate(shared.run)[0])
	lones := series{lone.run()}
	note("/sdk/init, 1,000 origins", "%s", lones)
	if err := cmp.Or(shared.err, lone.err); err != nil {
		return err
	}
	if lone.written[0] == 0 {
		return errors.New("no write was counted: set TMPDIR to a folder on a disk")
	}
	bytes := median(shared.written)
	verdict("bytes written a mint, one origin", fmt.Sprintf("%.1f", bytes), "< 10", bytes < 10)
	note("bytes written a mint, 1,000 origins", "%.0f", lone.written[0])
	b.row("Bytes written a mint, under that load", "%.1f", bytes)
	b.row("`/sdk/init` over 1,000 origins, so that each token is stored", "%s; %.0f bytes written a mint", lones.brief(), lone.written[0])
	return nil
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
	tokens := make([]string, 1000)
	for i := range tokens {
		reply, err := p.As(hot.apiKey).OK("POST", "/sdk/init", program.Object{"creatorId": hot.id, "originUrl": "https://shop.example"})
		if err != nil {
			return err
		}
		tokens[i] = reply.Text("sessionToken")
	}
	tips := b.steady(p.Addr, nil, `"intentId":"pi_`)
	tips.request = inTurn(len(tokens), func(i int) []byte { return tipRequest(tokens[i], hot.id) })
	_, _, err = b.againstFloor("/sdk/tip", tips, 0.35)
	return err
}
