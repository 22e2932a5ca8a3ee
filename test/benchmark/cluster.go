package main

import (
	"fmt"
	"hash/fnv"
	"slices"
	"strings"

	"tipstack/test/internal/program"
)

// serveCluster starts three nodes and signs up one creator. If prepare is not nil, it is called with each
// node's folder before that node starts.
func (b *bench) serveCluster(prepare func(i int, dir string) error) (members []*node, account creator, err error) {
	peers := make([]string, 3)
	for i := range peers {
		if peers[i], err = program.FreePair(); err != nil {
			return nil, account, err
		}
	}
	for i, peer := range peers {
		c, err := b.command("--cluster-listen", peer, "--peers", strings.Join(peers, ","),
			"--master-key-file", b.keyFile(), "--public-url", "http://localhost")
		if err == nil && prepare != nil {
			err = prepare(i, c.Dir)
		}
		if err != nil {
			return nil, account, err
		}
		p, err := b.launch(c)
		if err != nil {
			return nil, account, err
		}
		members = append(members, &node{p, c.Dir, peer})
	}
	if err := awaitReady(members); err != nil {
		return nil, account, err
	}
	account, err = signUp(members[0].Client, "hot@example.com")
	return members, account, err
}

// awaitReady waits until all members are ready. It waits five times as long as usual, because a member may
// first have to receive a million accounts.
func awaitReady(members []*node) error {
	for _, m := range members {
		err := m.WaitReady()
		for tries := 1; err != nil && tries < 5; tries++ {
			err = m.WaitReady()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// restart starts a member that has ended, and waits until it is ready.
func (b *bench) restart(m *node) error {
	p, err := m.Again()
	if err != nil {
		return err
	}
	b.addCleanup(p.Kill)
	m.Process = p
	return awaitReady([]*node{m})
}

// withRole returns the index of a member that has the role, according to `tipstack cluster status`.
func (b *bench) withRole(members []*node, role string) (int, error) {
	status, err := program.Command{Binary: b.binary, Dir: members[0].dir, Args: []string{"cluster", "status"}}.Run()
	if err != nil {
		return 0, err
	}
	for line := range strings.Lines(status.Stdout) {
		fields := strings.Fields(line)
		if i := slices.IndexFunc(members, func(m *node) bool {
			return len(fields) > 1 && fields[0] == m.clusterAddr && fields[1] == role
		}); i >= 0 {
			return i, nil
		}
	}
	return 0, fmt.Errorf("the cluster has no %s:\n%s%s", role, status.Stdout, status.Stderr)
}

// onEveryPartition registers one account on each partition, choosing emails by the hash that the actors use.
func onEveryPartition(api program.Client) ([]creator, error) {
	const partitions = 64
	accounts := make([]creator, partitions)
	for n, found := 0, 0; found < partitions; n++ {
		email, h := fmt.Sprintf("creator%d@example.com", n), fnv.New32a()
		h.Write([]byte(email))
		if c := &accounts[h.Sum32()>>8%partitions]; c.email == "" {
			c.email, found = email, found+1
		}
	}
	return accounts, inParallel(partitions, 4, func(n int) (err error) {
		accounts[n], err = register(api, accounts[n].email)
		return err
	})
}
