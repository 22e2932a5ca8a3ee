package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"tipstack/test/internal/program"
)

// retryAfter is how long a probe waits for a reply before it sends a new request. A request that was forwarded
// to the dead node would wait 1.8 s for its 503, and would hide the moment at which service came back.
const retryAfter = 500 * time.Millisecond

// fault breaks one member, calls awaitRecovery, and then repairs the member.
type fault func(victim *node, awaitRecovery func() error) error

// failover measures the outage after a member is killed.
func (b *bench) failover() error {
	members, _, err := b.serveCluster(nil)
	if err != nil {
		return err
	}
	return b.outages(members, "`kill -9` of %s", 2*time.Second, func(victim *node, awaitRecovery func() error) error {
		victim.Kill()
		if err := awaitRecovery(); err != nil {
			return err
		}
		return b.restart(victim)
	})
}

// hang measures the outage after a member's disk hangs. Every member gets its own file system, because any of
// them may become the leader.
func (b *bench) hang() error {
	if os.Geteuid() != 0 {
		note("not measured", "mounting and freezing a disk takes root")
		return nil
	}
	disks := map[string]disk{}
	members, _, err := b.serveCluster(func(_ int, dir string) (err error) {
		disks[dir], err = b.mountDisk(dir)
		return err
	})
	if err != nil {
		return err
	}
	return b.outages(members, "A hung disk on %s", 10*time.Second, func(victim *node, awaitRecovery func() error) error {
		if err := disks[victim.dir].freeze(); err != nil {
			return err
		}
		return errors.Join(awaitRecovery(), disks[victim.dir].thaw())
	})
}

// outages measures from a fault until every account is served, for the leader and for a follower.
func (b *bench) outages(members []*node, what string, target time.Duration, inject fault) error {
	accounts, err := onEveryPartition(members[0].Client)
	if err != nil {
		return err
	}
	for _, role := range []struct{ name, phrase string }{{"leader", "the leader"}, {"follower", "a follower"}} {
		var outages []time.Duration
		for range b.rounds {
			i, err := b.withRole(members, role.name)
			if err != nil {
				return err
			}
			injectedAt := time.Now()
			err = inject(members[i], func() error {
				served, err := awaitService(members, members[i], accounts)
				outages = append(outages, served.Sub(injectedAt).Round(10*time.Millisecond))
				return err
			})
			if err != nil {
				return err
			}
			if err := awaitReady(members); err != nil {
				return err
			}
		}
		worst := slices.Max(outages)
		note("all served after the fault of "+role.phrase, "%v", outages)
		verdict("the longest", worst.String(), "<= "+target.String(), worst <= target)
		b.row(fmt.Sprintf(what, role.phrase), "%s; at the longest %s", seconds(median(outages)), seconds(worst))
	}
	return nil
}

// awaitService waits until the victim fails /readyz, and each other member has served a write and a read for
// every account. It returns the time at which that was true.
//
// A read alone would prove little, because any node can serve a read without the partition's owner. Service
// can also fail after a probe has passed, so all probes are repeated until a whole pass has no failure.
func awaitService(members []*node, victim *node, accounts []creator) (served time.Time, err error) {
	deadline := time.Now().Add(program.Patience)
	probes := []func() bool{func() bool {
		status, _ := askOnce(victim.Addr, rawRequest("GET", "/readyz", "none", ""))
		return status != 200
	}}
	for _, m := range members {
		if m == victim {
			continue
		}
		for _, c := range accounts {
			probes = append(probes, func() bool { return showsUser(m.Addr, c.renameRequest()) && showsUser(m.Addr, c.meRequest()) })
		}
	}
	for time.Now().Before(deadline) {
		failed := make([]bool, len(probes))
		var all sync.WaitGroup
		for i, passes := range probes {
			all.Go(func() {
				for ; !passes() && time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
					failed[i] = true
				}
			})
		}
		all.Wait()
		if !served.IsZero() && !slices.Contains(failed, true) && time.Now().Before(deadline) {
			return served, nil
		}
		served = time.Now()
	}
	return served, fmt.Errorf("service did not come back within %s. The member that was struck said:\n%s", program.Patience, victim.Log())
}

func askOnce(addr string, request []byte) (status int, body []byte) {
	c := connection{addr: addr, deadline: time.Now().Add(retryAfter)}
	defer c.close()
	return c.exchange(request)
}

func showsUser(addr string, request []byte) bool {
	status, body := askOnce(addr, request)
	return status == 200 && bytes.Contains(body, []byte(wantUser))
}
