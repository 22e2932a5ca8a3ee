package main

import (
	"errors"
	"flag"
	"fmt"
	"sync"
	"time"

	"tipstack/test/internal/program"
	"tipstack/test/internal/s3test"
)

var outageTime = flag.Duration("outage", time.Minute, "how long the target is dead in the case backups")

// renamesPerSecond is the rate of writes during the outage.
const renamesPerSecond = 10

// keepRenaming renames an account until the returned function is called. That returns the last name, and the first failure.
func keepRenaming(w monitoredNode, account creator) (stop func() (lastName string, err error)) {
	var (
		name     string
		failure  error
		running  sync.WaitGroup
		stopping = make(chan struct{})
	)
	running.Go(func() {
		tick := time.NewTicker(time.Second / renamesPerSecond)
		defer tick.Stop()
		for n := 0; failure == nil; n++ {
			name = fmt.Sprint("Name ", n)
			_, failure = w.As(account.accessToken).OK("PATCH", "/creators/me", program.Object{"name": name})
			select {
			case <-stopping:
				return
			case <-tick.C:
			}
		}
	})
	return sync.OnceValues(func() (string, error) {
		close(stopping)
		running.Wait()
		return name, failure
	})
}

// outageNode is one of the nodes that deadTarget compares.
type outageNode struct {
	monitoredNode
	name    string
	fault   s3test.Fault
	target  backupTarget
	account creator

	stopRenaming func() (string, error)
	// peakMB is the most resident memory in each part of the outage.
	peakMB [6]float64
}

// deadTarget checks that memory does not grow while the target is dead. Every node's memory grows as its caches fill.
// So each node's peak is divided by that of a node without backups, which gets the same writes.
func (b *bench) deadTarget() (err error) {
	plain := &outageNode{name: "no backups"}
	shipping := []*outageNode{{name: "a target that fails", fault: s3test.ServerError}, {name: "a target that hangs", fault: s3test.Hang}}
	if plain.monitoredNode, plain.account, err = b.serveMonitored(); err != nil {
		return err
	}
	for _, n := range shipping {
		if n.target, err = b.s3Target(true); err != nil {
			return err
		}
		if n.monitoredNode, n.account, err = b.serveShipping(n.target); err != nil {
			return err
		}
		n.target.proxy.Follow(s3test.Always(n.fault))
	}
	all := append([]*outageNode{plain}, shipping...)
	for _, n := range all {
		n.stopRenaming = keepRenaming(n.monitoredNode, n.account)
		b.addCleanup(func() { _, _ = n.stopRenaming() })
	}
	if err := recordPeaks(all); err != nil {
		return err
	}
	if _, err := plain.stopRenaming(); err != nil {
		return err
	}

	const early, late = 1, len(plain.peakMB) - 1 // in the first part, the memory of the sign-up is still being returned
	for _, n := range shipping {
		growth := (n.peakMB[late] / plain.peakMB[late]) / (n.peakMB[early] / plain.peakMB[early])
		atMost(n.name+", late over early", growth, 1.15)
		figure := fmt.Sprintf("From %.0f to %.0f MB resident, and without backups from %.0f to %.0f MB", n.peakMB[early], n.peakMB[late], plain.peakMB[early], plain.peakMB[late])
		b.row(fmt.Sprintf("%d writes a second for %s, with %s", renamesPerSecond, *outageTime, n.name), "%s", figure)
		note("  requests to the target", "%d", len(n.target.proxy.Requests()))
		if err := b.catchUp(n); err != nil {
			return err
		}
	}
	return nil
}

// recordPeaks returns when the outage has lasted long enough.
func recordPeaks(nodes []*outageNode) error {
	parts := len(nodes[0].peakMB)
	began, partTime := time.Now(), *outageTime/time.Duration(parts)
	for part := range parts {
		end := time.Duration(part+1) * partTime
		for measured := false; !measured || time.Since(began) < end; measured = true {
			time.Sleep(time.Second)
			for _, n := range nodes {
				u, err := n.usage()
				if err != nil {
					return err
				}
				n.peakMB[part] = max(n.peakMB[part], u.residentMB)
			}
		}
		var figures string
		for _, n := range nodes {
			figures += fmt.Sprintf("; %.0f MB with %s", n.peakMB[part], n.name)
		}
		note(fmt.Sprint("dead for ", end), "at most%s", figures[1:])
	}
	return nil
}

// catchUp makes the node's target work again, and checks that the last write can then be restored.
func (b *bench) catchUp(n *outageNode) error {
	lastName, err := n.stopRenaming()
	if err != nil {
		return err
	}
	n.target.proxy.Follow(s3test.Always(s3test.None))
	revived := time.Now()
	if err := n.awaitShipped(); err != nil {
		return err
	}
	note("  all is shipped again after", "%s", seconds(time.Since(revived)))
	r, err := b.restore(n.target)
	if err != nil {
		return err
	}
	restored, err := b.launchMonitored(r.serve)
	if err != nil {
		return err
	}
	me, err := restored.As(n.account.accessToken).OK("GET", "/auth/me", nil)
	if err == nil && me.Text("user.name") != lastName {
		err = errors.New("the restored folder lacks the last write")
	}
	return err
}
