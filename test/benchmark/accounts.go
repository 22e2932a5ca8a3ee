package main

import (
	"errors"
	"fmt"
	"time"
)

// manyAccounts asks for a random account each time, so nearly every request starts an actor, reads
// its snapshot and stops another. The rate is held against that of one account on the same node.
func (b *bench) manyAccounts() error {
	c, err := b.command("--master-key-file", b.keyFile())
	if err != nil {
		return err
	}
	everybody, err := b.populate(c.Dir)
	if err != nil {
		return err
	}
	started := time.Now()
	w, err := b.launchWatched(c)
	if err != nil {
		return err
	}
	ready := time.Since(started)
	within("ready after", ready, 2*time.Second)
	var most usage
	for _, route := range []struct {
		name, want string
		request    func(creator) []byte
		target     float64
	}{
		{"/auth/me", wantUser, creator.meRequest, 0.5},
		{"/sdk/init", wantToken, creator.localInitRequest, 0.55},
	} {
		one := b.steady(w.Addr, nil, route.want)
		spread := one
		one.request = func(int64) []byte { return route.request(everybody.at(0)) }
		spread.request = func(int64) []byte { return route.request(everybody.anybody()) }
		all := b.alternate(one.run, func() outcome {
			o, peak, failed := w.peakDuring(spread)
			if err = errors.Join(err, failed); peak.residentMB > most.residentMB {
				most = peak
			}
			return o
		})
		note(route.name+", one account", "%s", all[0])
		note(route.name+", all of them", "%s", all[1])
		share := all[1].rate() / all[0].rate()
		atLeast("share of its rate kept", share, route.target)
		b.row(fmt.Sprintf("`%s` over %s accounts", route.name, grouped(everybody.size())), "%s: %.2f of one account's", all[1].brief(), share)
	}
	note("at most", "%s", most)
	verdict("resident", fmt.Sprintf("%.0f MB", most.residentMB), "< 400 MB", most.residentMB < 400)
	b.row("The node that holds them", "Ready after %s; %.0f MB resident at most; %.0f MB on disk", seconds(ready), most.residentMB, most.diskMB)
	return err
}
