//go:build cluster || upgrade

package cluster

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

const (
	partitions = 64
	// answerBound is the clients' timeout. It is generous, since a node gives up on a request within two seconds.
	answerBound = 10 * time.Second
)

// node is a folder and its addresses, and the process that runs there now.
type node struct {
	*program.Process
	t       *testing.T
	command program.Command
	// api is a client that does not depend on the process, so a load can use it while the node restarts.
	api             program.Client
	listen, address string
}

// cluster is the nodes that a test is interested in.
type cluster []*node

func newKeyFile(t *testing.T) string {
	t.Helper()
	result, err := program.New(t, "keygen").Run()
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "master.key")
	require.NoError(t, os.WriteFile(path, []byte(result.Stdout), 0o600))
	return path
}

// newNode prepares a node on loopback, and does not start it.
func newNode(t *testing.T, keyFile string) *node {
	t.Helper()
	address, err := program.FreePair()
	require.NoError(t, err)
	n := &node{t: t, command: program.New(t), listen: program.Addr(t), address: address}
	n.command.Env = []string{
		"TIPSTACK_MASTER_KEY_FILE=" + keyFile, "TIPSTACK_PUBLIC_URL=http://tips.example.com", "TIPSTACK_RATE_LIMIT=off",
		"GORACE=atexit_sleep_ms=0",
	}
	n.api = program.Client{URL: "http://" + n.listen, HTTP: &http.Client{Timeout: answerBound, Transport: &http.Transport{DisableKeepAlives: true}}}
	return n
}

// newCluster prepares three nodes, in the order of their cluster addresses.
func newCluster(t *testing.T, keyFile string) cluster {
	t.Helper()
	c := cluster{newNode(t, keyFile), newNode(t, keyFile), newNode(t, keyFile)}
	slices.SortFunc(c, func(a, b *node) int { return strings.Compare(a.address, b.address) })
	return c
}

func startCluster(t *testing.T) cluster {
	t.Helper()
	return newCluster(t, newKeyFile(t)).start()
}

func (c cluster) start() cluster {
	for _, n := range c {
		n.startAmong(c)
	}
	c.awaitWhole()
	return c
}

func (c cluster) without(gone ...*node) cluster {
	return slices.DeleteFunc(slices.Clone(c), func(n *node) bool { return slices.Contains(gone, n) })
}

func (n *node) flagsAmong(c cluster) []string {
	var peers []string
	for _, peer := range c {
		peers = append(peers, peer.address)
	}
	return []string{"--cluster-listen", n.address, "--peers", strings.Join(peers, ",")}
}

func (n *node) startAmong(c cluster) { n.serve(n.flagsAmong(c)...) }

func (n *node) startAlone() {
	n.serve()
	require.NoError(n.t, n.WaitReady())
}

// serve returns once the node answers HTTP, ready or not.
func (n *node) serve(flags ...string) {
	command := n.command
	command.Args = flags
	p, err := command.Serve(n.listen)
	require.NoError(n.t, err)
	p.Client, n.Process = n.api, p
	n.t.Cleanup(func() { assert.False(n.t, strings.Contains(p.Log(), "DATA RACE"), "%s had a data race", n.listen) })
	program.Own(n.t, p)
	require.NoError(n.t, p.WaitLog("msg=serving"))
}

func (n *node) dataDir() string { return filepath.Join(n.command.Dir, "data") }

func (n *node) outbox() program.Outbox { return program.Outbox(filepath.Join(n.dataDir(), "outbox")) }

func (n *node) loseDisk() {
	n.Kill()
	require.NoError(n.t, os.RemoveAll(n.dataDir()))
}

func (n *node) hasExited() bool { return errors.Is(n.Signal(syscall.Signal(0)), os.ErrProcessDone) }

func (n *node) signal(s os.Signal) { require.NoError(n.t, n.Signal(s)) }

// run is an operator's command on the node's folder.
func (n *node) run(args ...string) program.Result {
	command := n.command
	command.Args = args
	result, err := command.Run()
	require.NoError(n.t, err)
	return result
}

func (n *node) mustRun(args ...string) string {
	n.t.Helper()
	result := n.run(args...)
	require.Zero(n.t, result.ExitCode, result.Stderr)
	return result.Stdout
}

// refuses runs a command that must fail with one line, which names the cause. Only log lines may come before it.
func (n *node) refuses(cause string, args ...string) {
	n.t.Helper()
	result := n.run(args...)
	assert.Equal(n.t, 1, result.ExitCode, args)
	assert.Regexp(n.t, `^(time=.*\n)*tipstack: .*\n$`, result.Stderr, args)
	assert.Contains(n.t, result.Stderr, cause, args)
}

func (n *node) refusesToServe(cause string, flags ...string) {
	n.t.Helper()
	n.refuses(cause, append([]string{"serve", "--listen", n.listen}, flags...)...)
}

// refusesAsUnsound starts a member more than once, because a refused start must not repair the folder and let the next start pass.
func (n *node) refusesAsUnsound(c cluster, why string) {
	n.t.Helper()
	n.refusesToServe(why, n.flagsAmong(c)...)
	n.refusesToServe("cannot be trusted", n.flagsAmong(c)...)
	n.refusesToServe("move the folder aside and start this node on a new one", n.flagsAmong(c)...)
}

// member is a row of `tipstack cluster status`.
type member struct {
	role, lag  string
	partitions int
}

// status returns the rows by cluster address. It is empty while the node is in no cluster.
func (n *node) status() map[string]member {
	members := map[string]member{}
	table, _, _ := strings.Cut(n.run("cluster", "status").Stdout, "\n\n")
	for line := range strings.Lines(table) {
		if row := strings.Fields(line); len(row) == 4 {
			if share, err := strconv.Atoi(row[3]); err == nil {
				members[row[0]] = member{row[1], row[2], share}
			}
		}
	}
	return members
}

// routesTo reports whether n has assigned any partition to owner. It reads n's log, and sends no request.
func (n *node) routesTo(owner *node) bool {
	log := n.Log()
	latest, _, _ := strings.Cut(log[max(0, strings.LastIndex(log, "the live members changed")):], "\n")
	return strings.Contains(latest, owner.address+":")
}

// awaitTakeover waits until the nodes of c have shared out the partitions of gone, and are ready.
func (c cluster) awaitTakeover(gone *node) {
	c.awaitRoutesAround(gone)
	poll.UntilNoError(gone.t, program.Patience, "the remaining nodes are ready", c.ready)
}

func (c cluster) awaitRoutesAround(gone *node) {
	poll.UntilNoError(gone.t, program.Patience, "no node sends messages to "+gone.address, func() error {
		for _, n := range c {
			if n.routesTo(gone) {
				return fmt.Errorf("%s still sends messages to %s", n.address, gone.address)
			}
		}
		return nil
	})
}

func (c cluster) ready() error {
	for _, n := range c {
		if _, err := n.api.OK("GET", "/readyz", nil); err != nil {
			return fmt.Errorf("%s: %w", n.address, err)
		}
	}
	return nil
}

// awaitWhole waits until the nodes are ready, are the only members, and have equal shares.
func (c cluster) awaitWhole() (leader *node) {
	poll.UntilNoError(c[0].t, program.Patience, "the cluster is whole", func() error {
		if err := c.ready(); err != nil {
			return err
		}
		members := c[0].status()
		leader = nil
		for _, n := range c {
			m := members[n.address]
			if m.role == "leader" {
				leader = n
			}
			if m.partitions < partitions/len(c) || m.role != "leader" && m.role != "follower" {
				return fmt.Errorf("%s does not have its share: %v", n.address, members)
			}
		}
		if leader == nil || len(members) != len(c) {
			return fmt.Errorf("want %d members and a leader: %v", len(c), members)
		}
		return nil
	})
	return leader
}

func (c cluster) leader() *node { return c.awaitWhole() }

func (c cluster) follower() *node { return c.without(c.leader())[0] }
