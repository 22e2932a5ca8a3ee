package main

import (
	"errors"
	"fmt"
	"time"
)

// manyAccounts sends each request for a random account. So nearly every request starts an actor, reads its
// stored state, and stops another actor. The rate is compared with the rate for one account on the same node.
func (b *bench) manyAccounts() error {
	c, err := b.command("--master-key-file", b.keyFile())
	if err != nil {
		return err
	}
	accounts, err := b.populate(c.Dir)
	if err != nil {
		return err
	}
	started := time.Now()
	w, err := b.launchMonitored(c)
	if err != nil {
		return err
	}
	ready := time.Since(started)
	within("ready after", ready, 2*time.Second)
	var highest usage
	for _, route := range []struct {
		name, want string
		request    func(creator) []byte
		target     float64
	}{
		{"/auth/me", wantUser, creator.meRequest, 0.5},
		{"/sdk/init", wantToken, creator.localInitRequest, 0.55},
	} {
		one := b.steady(w.Addr, nil, route.want)
		many := one
		one.request = func(int64) []byte { return route.request(accounts.at(0)) }
		many.request = func(int64) []byte { return route.request(accounts.randomAccount()) }
		all := b.alternate(one.run, func() outcome {
			o, peak, failed := w.peakDuring(many)
			if err = errors.Join(err, failed); peak.residentMB > highest.residentMB {
				highest = peak
			}
			return o
		})
		note(route.name+", one account", "%s", all[0])
		note(route.name+", all of them", "%s", all[1])
		share := all[1].rate() / all[0].rate()
		atLeast("share of its rate kept", share, route.target)
		b.row(fmt.Sprintf("`%s` over %s accounts", route.name, withCommas(accounts.size())), "%s: %.2f of one account's", all[1].brief(), share)
	}
	note("at most", "%s", highest)
	verdict("resident", fmt.Sprintf("%.0f MB", highest.residentMB), "< 400 MB", highest.residentMB < 400)
	b.row("The node that holds them", "Ready after %s; %.0f MB resident at most; %.0f MB on disk", seconds(ready), highest.residentMB, highest.diskMB)
	return err
}
