// Tipstack signs creators in and serves their Solana tipping widget.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"

	"tipstack/internal/solana"
)

type commands struct {
	Serve    serveCommand     `cmd:"" help:"Run the service."`
	Check    checkCommand     `cmd:"" help:"Try the settings of serve, and change nothing."`
	Health   healthCommand    `cmd:"" help:"Exit with 0 if the node that serves --data is ready, or else with 1."`
	Key      keyCommands      `cmd:"" help:"Replace the master key, or reset a lost one."`
	Cluster  clusterCommands  `cmd:"" help:"Look after a cluster, through the node that serves --data."`
	Backup   backupCommand    `cmd:"" help:"Write a backup to a file or a pipe, while serving or not."`
	Restore  restoreCommand   `cmd:"" help:"Fill an empty data folder from shipped backups, or from a backup file."`
	Account  accountCommands  `cmd:"" help:"Look after an account, through the node that serves --data."`
	Payments paymentsCommands `cmd:"" help:"Look after payments, through the node that serves --data."`
	Version  versionCommand   `cmd:"" help:"Print the version, and the data format that it writes."`
	Keygen   keygenCommand    `cmd:"" help:"Print a new master key, or a key pair for backups."`
}

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "tipstack:", hidePrivateKeys(strings.ReplaceAll(err.Error(), "\n", "; ")))
		os.Exit(1)
	}
}

func run(args []string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	context.AfterFunc(ctx, exitAtTheLatest)

	parser, err := kong.New(new(commands), kong.Name("tipstack"), kong.DefaultEnvars(envPrefix),
		kong.Description("Creator sign-in and Solana tipping, from one binary."),
		kong.Vars{"max_lag": solana.DefaultMaxLag.String(), "time_examples": timeExamples},
		kong.BindTo(ctx, (*context.Context)(nil)))
	if err != nil {
		return err
	}
	if err := cleanEnvironment(variablesOf(parser.Model), os.Stderr); err != nil {
		return err
	}
	if len(args) == 0 {
		args = []string{"--help"}
	}
	command, err := parser.Parse(args)
	if err != nil {
		return fmt.Errorf("%w (add --help to list the commands and flags)", err)
	}
	return command.Run()
}
