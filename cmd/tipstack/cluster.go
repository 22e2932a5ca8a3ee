package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"time"

	"tipstack/actors"
	"tipstack/persistence"
)

type clusterCommands struct {
	Status  clusterStatus  `cmd:"" help:"List the members, the leader, their lag, partitions and versions."`
	Add     clusterAdd     `cmd:"" help:"Admit a running node with an empty folder, and wait until it has caught up."`
	Remove  clusterRemove  `cmd:"" help:"Take a member out of the cluster, after it has handed over its work."`
	Recover clusterRecover `cmd:"" help:"After losing the majority for good, or to leave a cluster behind: turn a stopped member's folder into a single node's."`
}

type clusterStatus struct {
	dataFlag
	Check bool `env:"-" help:"Exit with 1 if there is no leader, a member is not serving, or there is a warning."`
}

func (c *clusterStatus) Run(ctx context.Context) error {
	if c.Check {
		return c.askNodeBriefly(ctx, os.Stdout, "cluster/check", "")
	}
	return c.askNodeBriefly(ctx, os.Stdout, "cluster/status", "")
}

type memberArgument struct {
	dataFlag
	Address string `arg:"" help:"The member's --cluster-listen address."`
}

type clusterAdd struct{ memberArgument }

func (c *clusterAdd) Run(ctx context.Context) error {
	if err := checkClusterAddress(c.Address); err != nil {
		return err
	}
	return c.askNode(ctx, os.Stdout, "cluster/add", c.Address)
}

type clusterRemove struct{ memberArgument }

func (c *clusterRemove) Run(ctx context.Context) error {
	return c.askNode(ctx, os.Stdout, "cluster/remove", c.Address)
}

type clusterRecover struct{ dataFlag }

func (c *clusterRecover) Run() error {
	if _, err := os.Stat(c.Data); err != nil {
		return fmt.Errorf("name the member's folder with --data: %w", err)
	}
	folder, err := persistence.LockFolder(c.Data)
	if err != nil {
		return err
	}
	last, err := persistence.Recover(folder, persistence.Options{Dir: folder.StoreDir(), Log: slog.Default()})
	if err == nil {
		fmt.Printf("%s is now a single node's folder, with the log applied up to entry %d.\nDo not start the other members on their folders again. Move those aside and keep them: they may hold writes that this one lacks.\n", c.Data, last)
	}
	return errors.Join(err, folder.Unlock())
}

// inCluster returns the action on a cluster member. On a node that runs alone, it returns one that refuses.
func (n *node) inCluster(action adminAction) adminAction {
	if n.replica != nil {
		return action
	}
	return func(context.Context, io.Writer, string) error {
		return errors.New("this node runs alone: start it with --cluster-listen and --peers to make it a cluster's first member")
	}
}

// addMember admits a node, and waits up to a minute for it to be given partitions.
func (n *node) addMember(ctx context.Context, out io.Writer, address string) error {
	if err := n.replica.Add(address); err != nil {
		return err
	}
	for giveUp := time.After(time.Minute); ; {
		if roster, _ := n.replica.Roster(); actors.Shares(roster)[address] > 0 {
			_, err := fmt.Fprintln(out, address, "has caught up and is serving.")
			return err
		}
		select {
		case <-time.After(100 * time.Millisecond):
		case <-giveUp:
			_, err := fmt.Fprintln(out, address, "is admitted and has not caught up yet: watch its log and `tipstack cluster status`.")
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (n *node) removeMember(_ context.Context, out io.Writer, address string) error {
	if err := n.replica.Remove(address); err != nil {
		return err
	}
	_, err := fmt.Fprintln(out, address, "is no longer a member. Stop it if it is still running.")
	return err
}
