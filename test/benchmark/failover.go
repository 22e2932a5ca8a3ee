package main

import (
	"bytes"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"tipstack/test/internal/program"
)

// retryAfter is when a probe gives a request up and sends another. One that went to the dead node
// would wait 1.8 s for its 503, and hide the moment at which service came back.
const retryAfter = 500 * time.Millisecond

func (b *bench) failover() error {
	members, _, err := b.serveCluster()
	if err != nil {
		return err
	}
	requests, err := onEveryPartition(members[0].Client)
	if err != nil {
		return err
	}
	for _, role := range []string{"leader", "follower"} {
		var outages []time.Duration
		for range b.rounds {
			victim, err := b.withRole(members, role)
			if err != nil {
				return err
			}
			killed := time.Now()
			members[victim].Kill()
			if err := awaitService(slices.Concat(members[:victim], members[victim+1:]), requests); err != nil {
				return err
			}
			outages = append(outages, time.Since(killed).Round(10*time.Millisecond))
			if err := b.restart(members[victim]); err != nil {
				return err
			}
		}
		note("all served after kill -9 of a "+role, "%v", outages)
		worst := slices.Max(outages)
		verdict("the longest", worst.String(), "<= 5s", worst <= 5*time.Second)
	}
	return nil
}

// awaitService returns when every one of the members has answered every request correctly.
func awaitService(members []*member, requests [][]byte) error {
	var probes sync.WaitGroup
	var unserved atomic.Bool
	giveUp := time.Now().Add(program.Patience)
	for _, m := range members {
		for _, request := range requests {
			probes.Go(func() {
				for ; time.Now().Before(giveUp); time.Sleep(50 * time.Millisecond) {
					c := connection{addr: m.Addr, giveUp: time.Now().Add(retryAfter)}
					status, body := c.exchange(request)
					c.close()
					if status == 200 && bytes.Contains(body, []byte(wantUser)) {
						return
					}
				}
				unserved.Store(true)
			})
		}
	}
	probes.Wait()
	if unserved.Load() {
		return errors.New("some accounts were never served again")
	}
	return nil
}
