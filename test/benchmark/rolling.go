package main

import (
	"math/rand/v2"
	"slices"
)

// rolling restarts the members one after another under load. Each is stopped as soon as the one before it is
// ready again.
func (b *bench) rolling() error {
	members, account, err := b.serveCluster(nil)
	if err != nil {
		return err
	}
	accounts, err := onEveryPartition(members[0].Client)
	if err != nil {
		return err
	}
	randomAccount := func() creator { return accounts[rand.IntN(len(accounts))] }
	o, err := underBalancedLoad(members, randomAccount, func() creator { return account }, func() error {
		for _, m := range slices.Repeat(members, b.rounds) {
			if err := m.Stop(); err != nil {
				return err
			}
			if err := b.restart(m); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		b.row("Each node is restarted in turn", "%s, in %d restarts", o.failures(), b.rounds*len(members))
	}
	return err
}
