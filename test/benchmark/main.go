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

	"tipstack/internal/masterkey"
	"tipstack/test/internal/program"
)

// bench holds the settings and results of one run, and the cleanups of the current case.
type bench struct {
	rounds   int
	duration time.Duration

	soakTime       time.Duration
	accounts       int
	pocketBasePath string

	dir, binary string
	masterKey   masterkey.Key
	population  *population // nil until a case needs it
	rows        []string
	cleanups    []func()
}

type benchCase struct {
	name string
	run  func(*bench) error
}

var cases = []benchCase{
	{"me", (*bench).me},
	{"init", (*bench).sdkInit},
	{"release", (*bench).againstRelease},
	{"written", (*bench).written},
	{"tip", (*bench).sdkTip},
	{"login", (*bench).login},
	{"flood", (*bench).flood},
	{"overload", (*bench).overload},
	{"accounts", (*bench).manyAccounts},
	{"garbage", (*bench).garbage},
	{"cluster", (*bench).scale},
	{"lone", (*bench).loneRead},
	{"idle", (*bench).idleCluster},
	{"failover", (*bench).failover},
	{"hang", (*bench).hang},
	{"rolling", (*bench).rolling},
	{"join", (*bench).join},
	{"payments", (*bench).payments},
	{"webhooks", (*bench).webhooks},
	{"streams", (*bench).idleStreams},
	{"page", (*bench).page},
	{"export", (*bench).export},
	{"backups", (*bench).backups},
	{"soak", (*bench).soak},
	{"pocketbase", (*bench).pocketBase},
}

func main() {
	run := runCases
	if len(os.Args) == 3 && os.Args[1] == baselineArgument {
		run = func() error { return serveBaseline(os.Args[2]) }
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
	flag.IntVar(&b.accounts, "accounts", 1_000_000, "accounts in the cases accounts, join and backups")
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
	b.masterKey = masterkey.Generate()
	if err := os.WriteFile(b.keyFile(), []byte(b.masterKey.Text()), 0o600); err != nil {
		return err
	}
	defer b.printRows()
	var failed []string
	for _, c := range chosen {
		fmt.Printf("\n%s\n", c.name)
		started := time.Now()
		if err := b.withCleanup(c.run); err != nil {
			note("FAILED", "%v", err)
			failed = append(failed, c.name)
		}
		note("the case took", "%s", time.Since(started).Round(time.Second))
	}
	if len(failed) > 0 {
		return fmt.Errorf("these cases failed: %s", strings.Join(failed, ", "))
	}
	return nil
}

// withCleanup calls run, and then the cleanups that run registered, in reverse order.
func (b *bench) withCleanup(run func(*bench) error) error {
	earlier := len(b.cleanups)
	defer func() {
		for _, cleanup := range slices.Backward(b.cleanups[earlier:]) {
			cleanup()
		}
		b.cleanups = b.cleanups[:earlier]
	}()
	return run(b)
}

// addCleanup registers a function to call when the current case ends.
func (b *bench) addCleanup(cleanup func()) { b.cleanups = append(b.cleanups, cleanup) }

func median[T cmp.Ordered](values []T) T { return slices.Sorted(slices.Values(values))[len(values)/2] }

// note prints a figure that has no target.
func note(what, format string, args ...any) {
	fmt.Printf("  %-44s %s\n", what, fmt.Sprintf(format, args...))
}

// verdict prints a figure, its target, and whether the target was met.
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
