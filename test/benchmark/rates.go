package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"tipstack/internal/address"
	"tipstack/test/internal/program"
)

// steady is the standard load: 64 connections that repeat one request.
func (b *bench) steady(addr string, request []byte, want string) load {
	return load{addrs: []string{addr}, conns: 64, duration: b.duration, request: always(request), want: want}
}

// series holds the outcomes of one load, one for each round.
type series []outcome

func (s series) rate() float64 {
	var rates []float64
	for _, o := range s {
		rates = append(rates, o.rate())
	}
	return median(rates)
}

// latency returns the median, over the rounds, of each round's pth percentile.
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

// alternate runs each measurement once in every round, so that a busy period on the machine affects all of
// them alike. It returns a series for each measurement.
func (b *bench) alternate(measurements ...func() outcome) []series {
	all := make([]series, len(measurements))
	for range b.rounds {
		for i, measure := range measurements {
			all[i] = append(all[i], measure())
		}
	}
	return all
}

// compare prints the rate of one load as a share of another's, for differences of a few percent. The ratio is the
// median of the rounds' ratios.
func (b *bench) compare(route, baseName string, base func() outcome, otherName string, other func() outcome, target float64) (ratio float64, baseRuns, otherRuns series, err error) {
	// In this order, a machine that slowly gets faster or slower affects both loads equally.
	all := b.alternate(base, other, other, base)
	baseRuns, otherRuns = slices.Concat(all[0], all[3]), slices.Concat(all[1], all[2])
	note(route+", "+baseName, "%s", baseRuns)
	note(route+", "+otherName, "%s", otherRuns)
	if slices.ContainsFunc(slices.Concat(all...), func(o outcome) bool { return len(o.correct) == 0 }) {
		return 0, nil, nil, fmt.Errorf("a round of %s had no correct reply", route)
	}

	ratios := make([]float64, b.rounds)
	for i := range ratios {
		ratios[i] = (all[1][i].rate() + all[2][i].rate()) / (all[0][i].rate() + all[3][i].rate())
	}
	slices.Sort(ratios)
	ratio, quarter := median(ratios), len(ratios)/4
	verdict(route+", of "+baseName, fmt.Sprintf("%.3f", ratio), fmt.Sprintf(">= %.2f", target), ratio >= target)
	note("  the middle half of the rounds", "%.3f to %.3f", ratios[quarter], ratios[len(ratios)-1-quarter])
	return ratio, baseRuns, otherRuns, nil
}

// againstBaseline runs a load on the baseline and on the service, and prints the ratio of their rates.
func (b *bench) againstBaseline(route string, l load, target float64) (baseline, own series, err error) {
	baselineLoad, err := b.baselineFor(l)
	if err != nil {
		return nil, nil, err
	}
	all := b.alternate(baselineLoad.run, l.run)
	baseline, own = all[0], all[1]
	note("baseline", "%s", baseline)
	note(route, "%s", own)
	share := own.rate() / baseline.rate()
	atLeast(route+", of the baseline", share, target)
	b.row("`"+route+"`", "%s: %.2f of the baseline's %s", own.brief(), share, baseline.perSecond())
	return baseline, own, nil
}

func (b *bench) me() error {
	p, account, err := b.serve()
	if err == nil {
		_, _, err = b.againstBaseline("/auth/me", b.steady(p.Addr, account.meRequest(), wantUser), 0.65)
	}
	return err
}

func (b *bench) sdkInit() error {
	p, account, err := b.serve()
	if err != nil {
		return err
	}
	baseline, own, err := b.againstBaseline("/sdk/init", b.steady(p.Addr, account.initRequest(), wantToken), 0.7)
	if err == nil {
		atMost("p99, in times the baseline's", own.p99().Seconds()/baseline.p99().Seconds(), 2.5)
	}
	return err
}

// written measures the bytes that reach the disk for one SDK token: when tokens share a grant, and when each
// token has its own record.
func (b *bench) written() error {
	p, account, err := b.serve()
	if err != nil {
		return err
	}
	shared := meter{load: b.steady(p.Addr, account.initRequest(), wantToken), nodes: []*node{p}}
	unshared := meter{load: b.unsharedTokens(p.Addr, account), nodes: []*node{p}}
	// The two loads do not alternate, because the store would flush the second load's records during the first
	// load's next round.
	note("/sdk/init, one origin", "%s", b.alternate(shared.run)[0])
	unsharedRounds := series{unshared.run()}
	note("/sdk/init, 1,000 origins", "%s", unsharedRounds)
	if err := cmp.Or(shared.err, unshared.err); err != nil {
		return err
	}
	if unshared.written[0] == 0 {
		return errors.New("no write was counted: set TMPDIR to a folder on a disk")
	}
	bytes := median(shared.written)
	verdict("bytes written a mint, one origin", fmt.Sprintf("%.1f", bytes), "< 10", bytes < 10)
	note("bytes written a mint, 1,000 origins", "%.0f", unshared.written[0])
	b.row("Bytes written a mint, under that load", "%.1f", bytes)
	b.row("`/sdk/init` over 1,000 origins, so that each token is stored", "%s; %.0f bytes written a mint", unsharedRounds.brief(), unshared.written[0])
	return nil
}

func tipRequest(bearer, creatorID string) []byte {
	return rawRequest("POST", "/sdk/tip", bearer, fmt.Sprintf(
		`{"creatorId":%q,"amount":5,"inputTokenMint":%q,"sourceWalletAddress":%q}`, creatorID, address.USDCMint, supporter))
}

// steadyTips is the standard load on /sdk/tip. It cycles through a thousand SDK tokens, as if a thousand pages were open.
func (b *bench) steadyTips(p *program.Process, account creator) (load, error) {
	tokens := make([]string, 1000)
	for i := range tokens {
		reply, err := p.As(account.apiKey).OK("POST", "/sdk/init", program.Object{"creatorId": account.id, "originUrl": "https://shop.example"})
		if err != nil {
			return load{}, err
		}
		tokens[i] = reply.Text("sessionToken")
	}
	tips := b.steady(p.Addr, nil, `"intentId":"pi_`)
	tips.request = cycle(len(tokens), func(i int) []byte { return tipRequest(tokens[i], account.id) })
	return tips, nil
}

func (b *bench) sdkTip() error {
	p, account, err := b.serve()
	if err != nil {
		return err
	}
	tips, err := b.steadyTips(p.Process, account)
	if err != nil {
		return err
	}
	_, _, err = b.againstBaseline("/sdk/tip", tips, 0.35)
	return err
}
