package main

import (
	"fmt"
	"hash/fnv"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"tipstack/test/internal/program"
)

// member is one node of a cluster.
type member struct {
	*program.Process
	dir, clusterAddr string
}

// serveCluster starts three nodes with one creator on them.
func (b *bench) serveCluster() (members []*member, hot creator, err error) {
	key, err := program.Command{Binary: b.binary, Args: []string{"keygen"}}.Run()
	if err != nil {
		return nil, hot, err
	}
	keyFile := filepath.Join(b.dir, "cluster.key")
	if err := os.WriteFile(keyFile, []byte(key.Stdout), 0o600); err != nil {
		return nil, hot, err
	}
	peers := make([]string, 3)
	for i := range peers {
		if peers[i], err = program.FreePair(); err != nil {
			return nil, hot, err
		}
	}
	for _, peer := range peers {
		c, err := b.command("--cluster-listen", peer, "--peers", strings.Join(peers, ","),
			"--master-key-file", keyFile, "--public-url", "http://localhost")
		if err != nil {
			return nil, hot, err
		}
		p, err := b.launch(c)
		if err != nil {
			return nil, hot, err
		}
		members = append(members, &member{p, c.Dir, peer})
	}
	for _, m := range members {
		if err := m.WaitReady(); err != nil {
			return nil, hot, err
		}
	}
	hot, err = signUp(members[0].Client, "hot@example.com")
	return members, hot, err
}

// restart starts a member that has ended, and waits until it is ready.
func (b *bench) restart(m *member) error {
	p, err := m.Again()
	if err != nil {
		return err
	}
	b.later(p.Kill)
	m.Process = p
	return p.WaitReady()
}

// withRole returns the place of a member to which `tipstack cluster status` gives that role.
func (b *bench) withRole(members []*member, role string) (int, error) {
	status, err := program.Command{Binary: b.binary, Dir: members[0].dir, Args: []string{"cluster", "status"}}.Run()
	if err != nil {
		return 0, err
	}
	for line := range strings.Lines(status.Stdout) {
		fields := strings.Fields(line)
		if i := slices.IndexFunc(members, func(m *member) bool {
			return len(fields) > 1 && fields[0] == m.clusterAddr && fields[1] == role
		}); i >= 0 {
			return i, nil
		}
	}
	return 0, fmt.Errorf("the cluster has no %s:\n%s%s", role, status.Stdout, status.Stderr)
}

// onEveryPartition registers one account on each partition, choosing emails by the hash that the
// actors use, and returns a request for each one's profile.
func onEveryPartition(api program.Client) ([][]byte, error) {
	const partitions = 64
	requests := make([][]byte, partitions)
	for n, found := 0, 0; found < partitions; n++ {
		email, h := fmt.Sprintf("creator%d@example.com", n), fnv.New32a()
		h.Write([]byte(email))
		if request := &requests[h.Sum32()>>8%partitions]; *request == nil {
			c, err := register(api, email)
			if err != nil {
				return nil, err
			}
			*request, found = c.meRequest(), found+1
		}
	}
	return requests, nil
}

func (b *bench) clusterRate() error {
	alone, hot, err := b.serve()
	if err != nil {
		return err
	}
	one := b.steady(alone.Addr, hot.initRequest(), wantToken)
	members, hot, err := b.serveCluster()
	if err != nil {
		return err
	}
	three := b.steady(members[0].Addr, hot.initRequest(), wantToken)
	three.addrs = append(three.addrs, members[1].Addr, members[2].Addr)
	all := b.alternate(one.run, three.run)
	note("/sdk/init, one node", "%s", all[0])
	note("/sdk/init, three nodes", "%s", all[1])
	atLeast("three nodes, of one", all[1].rate()/all[0].rate(), 0.25)
	return nil
}
