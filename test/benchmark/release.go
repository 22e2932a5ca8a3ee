package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"tipstack/test/internal/program"
)

// againstRelease compares the current program with the last release. Rates from two different runs cannot be
// compared, because they differ by more than the 5% that this case looks for.
func (b *bench) againstRelease() error {
	releasedBinary, err := buildLastRelease(b.dir)
	if err != nil {
		return err
	}
	releasedNode, releasedAccount, err := b.serveBinary(releasedBinary)
	if err != nil {
		return err
	}
	currentNode, currentAccount, err := b.serve()
	if err != nil {
		return err
	}
	for _, route := range mainRoutes {
		released := b.steady(releasedNode.Addr, route.request(releasedAccount), route.want)
		current := b.steady(currentNode.Addr, route.request(currentAccount), route.want)
		// In this order, a machine that slowly gets faster or slower affects both programs equally.
		all := b.alternate(released.run, current.run, current.run, released.run)
		releasedRuns, currentRuns := slices.Concat(all[0], all[3]), slices.Concat(all[1], all[2])
		note(route.name+", the last release", "%s", releasedRuns)
		note(route.name+", this program", "%s", currentRuns)
		if slices.ContainsFunc(slices.Concat(all...), func(o outcome) bool { return len(o.correct) == 0 }) {
			return fmt.Errorf("a round of %s had no correct reply", route.name)
		}

		ratios := make([]float64, b.rounds)
		for i := range ratios {
			ratios[i] = (all[1][i].rate() + all[2][i].rate()) / (all[0][i].rate() + all[3][i].rate())
		}
		slices.Sort(ratios)
		ratio, quarter := median(ratios), len(ratios)/4
		verdict(route.name+", of the last release", fmt.Sprintf("%.3f", ratio), ">= 0.95", ratio >= 0.95)
		note("  the middle half of the rounds", "%.3f to %.3f", ratios[quarter], ratios[len(ratios)-1-quarter])
		b.row("`"+route.name+"` against the last release", "%s: %.2f of the release's %s", currentRuns.brief(), ratio, releasedRuns.perSecond())
	}
	return nil
}

// buildLastRelease builds the last released program into dir, and returns its path.
func buildLastRelease(dir string) (string, error) {
	var failures errorRecorder
	sources := program.LastRelease.Tree(&failures)
	if failures.err != nil {
		return "", failures.err
	}
	binary := filepath.Join(dir, "tipstack-released")
	_, err := program.Output(sources, "go", "build", "-buildvcs=false", "-o", binary, "./cmd/tipstack")
	return binary, err
}

// errorRecorder stands in for the test that Release.Tree expects, and keeps the failure that Tree reports.
type errorRecorder struct {
	testing.TB
	err error
}

func (r *errorRecorder) Errorf(format string, args ...any) { r.err = fmt.Errorf(format, args...) }
func (*errorRecorder) FailNow()                            {}
func (*errorRecorder) Helper()                             {}
func (*errorRecorder) Name() string                        { return "benchmark" }
