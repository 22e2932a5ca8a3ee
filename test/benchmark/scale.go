package main

import (
	"cmp"
	"errors"
	"fmt"
	"time"
)

// steadyOver is the standard load, with its connections spread evenly over some nodes.
func (b *bench) steadyOver(nodes []*node, request []byte, want string) load {
	l := b.steady(nodes[0].Addr, request, want)
	for _, n := range nodes[1:] {
		l.addrs = append(l.addrs, n.Addr)
	}
	return l
}

// scale compares three nodes with one node, when all requests are for one creator.
func (b *bench) scale() error {
	alone, own, err := b.serve()
	if err != nil {
		return err
	}
	members, account, err := b.serveCluster(nil)
	if err != nil {
		return err
	}
	single := []*node{alone}
	for _, route := range mainRoutes {
		all := b.alternate(b.steadyOver(single, route.request(own), route.want).run, b.steadyOver(members, route.request(account), route.want).run)
		note(route.name+", one node", "%s", all[0])
		note(route.name+", three nodes", "%s", all[1])
		share := all[1].rate() / all[0].rate()
		atLeast("three nodes, of one", share, 0.5)
		b.row("`"+route.name+"` over three nodes", "%s: %.2f of one node", all[1].brief(), share)
	}

	one := meter{load: b.steadyOver(single, own.initRequest(), wantToken), nodes: single}
	three := meter{load: b.steadyOver(members, account.initRequest(), wantToken), nodes: members}
	one.load.conns, three.load.conns = 384, 384
	all := b.alternate(one.run, three.run)
	if err := cmp.Or(one.err, three.err); err != nil {
		return err
	}
	note("384 connections, one node", "%s; %s a mint", all[0], median(one.busiest))
	note("384 connections, three nodes", "%s; %s a mint on the busiest", all[1], median(three.busiest))
	note("bytes that the three write a mint", "%.1f", median(three.written))
	share := median(three.busiest).Seconds() / median(one.busiest).Seconds()
	atMost("the busiest's processor time, of one's", share, 0.6)
	b.row("The busiest node's processor time a mint, at 384 connections", "%d µs: %.2f of a single node's", median(three.busiest).Microseconds(), share)
	return nil
}

// loneRead measures the latency of a read on the leader and on a follower. It sends one request at a time, so
// each read pays for its own round trip to a majority of the nodes.
func (b *bench) loneRead() error {
	members, account, err := b.serveCluster(nil)
	if err != nil {
		return err
	}
	roles := []string{"leader", "follower"}
	var reads []func() outcome
	var leader int
	for _, role := range roles {
		i, err := b.withRole(members, role)
		if err != nil {
			return err
		}
		if role == "leader" {
			leader = i
		}
		l := b.steady(members[i].Addr, account.meRequest(), wantUser)
		l.conns, l.duration = 1, b.duration/4
		reads = append(reads, l.run)
	}
	all := b.alternate(reads...)
	if now, err := b.withRole(members, "leader"); err != nil || now != leader {
		return cmp.Or(err, errors.New("the leader changed during the measurement"))
	}
	for i, role := range roles {
		if all[i].rate() == 0 {
			return fmt.Errorf("the %s gave no correct reply", role)
		}
		note("a lone /auth/me on the "+role, "median %s; %s", all[i].latency(50).Round(time.Microsecond), all[i])
	}
	onLeader, onFollower := all[0].latency(50), all[1].latency(50)
	ratio := onFollower.Seconds() / onLeader.Seconds()
	atMost("on a follower, in times the leader's", ratio, 1.5)
	b.row("A lone `/auth/me`", "%d µs on the leader, and %d µs on a follower: %.2f times", onLeader.Microseconds(), onFollower.Microseconds(), ratio)
	return nil
}

// idleCluster measures the processor time of three nodes that get no requests.
func (b *bench) idleCluster() error {
	members, _, err := b.serveCluster(nil)
	if err != nil {
		return err
	}
	time.Sleep(2 * time.Second) // let the nodes finish their startup work
	period := time.Duration(b.rounds) * b.duration
	costs, err := costOf(members, func() { time.Sleep(period) })
	if err != nil {
		return err
	}
	var cores float64
	for _, c := range costs {
		cores += c.processor.Seconds() / period.Seconds()
	}
	verdict("cores that three idle nodes use", fmt.Sprintf("%.3f", cores), "<= 0.05", cores <= 0.05)
	b.row("Three idle nodes together", "%.3f of a core", cores)
	return nil
}
