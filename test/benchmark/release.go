package main

import (
	"fmt"
	"path/filepath"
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
		ratio, releasedRuns, currentRuns, err := b.compare(route.name, "the last release", released.run, "this program", current.run, 0.95)
		if err != nil {
			return err
		}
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
