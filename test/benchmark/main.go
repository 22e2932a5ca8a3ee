// Benchmark builds tipstack, runs it under load on loopback, and prints each figure beside its target.
package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"tipstack/test/internal/program"
)

// bench is one run's settings, and what the current case must clean up.
type bench struct {
	rounds   int
	duration time.Duration

	soakTime       time.Duration
	accounts       int
	pocketBasePath string

	dir, binary string
	floor       load
	cleanups    []func()
}

type benchCase struct {
	name string
	run  func(*bench) error
}

var cases = []benchCase{
	{"me", (*bench).me},
	{"init", (*bench).sdkInit},
	{"tip", (*bench).sdkTip},
	{"login", (*bench).login},
	{"flood", (*bench).flood},
	{"overload", (*bench).overload},
	{"accounts", (*bench).manyAccounts},
	{"garbage", (*bench).garbage},
	{"cluster", (*bench).clusterRate},
	{"failover", (*bench).failover},
	{"rolling", (*bench).rolling},
	{"payments", (*bench).payments},
	{"soak", (*bench).soak},
	{"pocketbase", (*bench).pocketBase},
}

func main() {
	run := runCases
	if len(os.Args) == 2 && os.Args[1] == floorArgument {
		run = serveFloor
	}
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "benchmark:", err)
		os.Exit(1)
	}
}

func runCases() (err error) {
	var b bench
	var names []string
	for _, c := range cases {
		names = append(names, c.name)
	}
	flag.IntVar(&b.rounds, "rounds", 3, "rounds that each median is taken over")
	flag.DurationVar(&b.duration, "duration", 4*time.Second, "length of one round")
	flag.DurationVar(&b.soakTime, "soak", 10*time.Minute, "length of the soak case")
	flag.IntVar(&b.accounts, "accounts", 1_000_000, "most accounts in the accounts case, which also runs a tenth of them")
	flag.StringVar(&b.pocketBasePath, "pocketbase", "", "path to a PocketBase binary to measure beside the service")
	only := flag.String("only", strings.Join(names, ","), "cases to run")
	flag.Parse()
	if b.rounds < 1 || b.duration <= 0 || b.soakTime < time.Minute || b.accounts < 10 {
		return errors.New("-rounds and -duration must be above zero, -soak a minute or more, and -accounts ten or more")
	}
	var chosen []benchCase
	for name := range strings.SplitSeq(*only, ",") {
		if !slices.Contains(names, name) {
			return fmt.Errorf("there is no case %q, only %s", name, strings.Join(names, ", "))
		}
		chosen = append(chosen, cases[slices.Index(names, name)])
	}

	if b.dir, err = os.MkdirTemp("", "tipstack-benchmark-"); err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	if b.binary, err = program.Install(b.dir); err != nil {
		return err
	}
	for _, c := range chosen {
		if err := b.runCase(c); err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
	}
	return nil
}

func (b *bench) runCase(c benchCase) error {
	fmt.Printf("\n%s\n", c.name)
	return b.cleanly(func(b *bench) (err error) {
		if b.floor, err = b.startFloor(); err != nil {
			return err
		}
		return c.run(b)
	})
}

// cleanly stops and removes what run has started and made.
func (b *bench) cleanly(run func(*bench) error) error {
	earlier := len(b.cleanups)
	defer func() {
		for _, cleanup := range slices.Backward(b.cleanups[earlier:]) {
			cleanup()
		}
		b.cleanups = b.cleanups[:earlier]
	}()
	return run(b)
}

func (b *bench) later(cleanup func()) { b.cleanups = append(b.cleanups, cleanup) }

func median[T cmp.Ordered](values []T) T { return slices.Sorted(slices.Values(values))[len(values)/2] }

// note prints a figure that has no target.
func note(what, format string, args ...any) {
	fmt.Printf("  %-44s %s\n", what, fmt.Sprintf(format, args...))
}

func verdict(what, figure, target string, met bool) {
	note(what, "%-12s target %-14s %s", figure, target, map[bool]string{true: "met", false: "MISSED"}[met])
}

func atLeast(what string, ratio, target float64) {
	verdict(what, fmt.Sprintf("%.2f", ratio), fmt.Sprintf(">= %.2f", target), ratio >= target)
}

func atMost(what string, ratio, target float64) {
	verdict(what, fmt.Sprintf("%.2f", ratio), fmt.Sprintf("<= %.2f", target), ratio <= target)
}

func within(what string, took, target time.Duration) {
	verdict(what, took.Round(time.Millisecond).String(), "< "+target.String(), took < target)
}
