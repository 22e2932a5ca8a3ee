package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// join empties the folder of one member of a large cluster, and starts it again under load.
func (b *bench) join() error {
	var accounts *population
	var clusterStarted time.Time
	members, _, err := b.serveCluster(func(i int, dir string) (err error) {
		if i == 0 {
			accounts, err = b.populate(dir)
			clusterStarted = time.Now()
		}
		return err
	})
	if err != nil {
		return err
	}
	note("three nodes ready, from one's data, after", "%s", seconds(time.Since(clusterStarted)))
	i, err := b.withRole(members, "follower")
	if err != nil {
		return err
	}
	// join deletes the data of one member of a large cluster, and starts that member again under load.
	joiner := members[i]
	var took time.Duration
	o, err := underBalancedLoad(members, accounts.randomAccount, accounts.randomAccount, func() error {
		if err := joiner.Stop(); err != nil {
			return err
		}
		if err := os.RemoveAll(filepath.Join(joiner.dir, "data")); err != nil {
			return err
		}
		started := time.Now()
		err := b.restart(joiner)
		took = time.Since(started)
		return err
	})
	if err != nil {
		return err
	}
	for n := 0; n < accounts.size(); n += max(1, accounts.size()/200) {
		if _, err := joiner.As(accounts.at(n).accessToken).OK("GET", "/auth/me", nil); err != nil {
			return fmt.Errorf("the node that joined: %w", err)
		}
	}
	note("the empty node was ready after", "%s", seconds(took))
	b.row(fmt.Sprintf("An empty node joins a cluster of %s accounts", withCommas(accounts.size())), "Ready after %s; %s", seconds(took), o.failures())
	return nil
}
