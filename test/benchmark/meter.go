package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// notePID makes a command leave its process id in its working directory.
var notePID = []string{"sh", "-c", `echo $$ >pid && exec "$@"`, "sh"}

// cost is what Linux has charged to a process.
type cost struct {
	processor time.Duration
	// written counts the pages that it has dirtied for the disk, and nothing that it sent to a socket.
	written int64
}

// cost reads /proc, so that the node does no work for being measured.
func (n *node) cost() (c cost, err error) {
	pid, err := os.ReadFile(filepath.Join(n.dir, "pid"))
	if err != nil {
		return c, err
	}
	proc := "/proc/" + strings.TrimSpace(string(pid))
	stat, noStat := os.ReadFile(proc + "/stat")
	io, noIO := os.ReadFile(proc + "/io")
	if err := errors.Join(noStat, noIO); err != nil {
		return c, fmt.Errorf("this takes Linux, and a node that is running: %w", err)
	}
	// The name holds no space, so user and system time are the 14th and 15th fields, in hundredths of a second.
	for _, field := range strings.Fields(string(stat))[13:15] {
		ticks, err := strconv.Atoi(field)
		if err != nil {
			return c, err
		}
		c.processor += time.Duration(ticks) * 10 * time.Millisecond
	}
	_, written, _ := strings.Cut(string(io), "\nwrite_bytes:")
	_, err = fmt.Sscan(written, &c.written)
	return c, err
}

// costOf returns what each of the nodes spends while work runs.
func costOf(nodes []*node, work func()) (costs []cost, err error) {
	costs = make([]cost, len(nodes))
	for i, n := range nodes {
		if costs[i], err = n.cost(); err != nil {
			return nil, err
		}
	}
	work()
	for i, n := range nodes {
		after, err := n.cost()
		if err != nil {
			return nil, err
		}
		costs[i] = cost{after.processor - costs[i].processor, after.written - costs[i].written}
	}
	return costs, nil
}

// meter is a load on some nodes, and what a correct reply has cost in each round.
type meter struct {
	load  load
	nodes []*node
	// busiest is the processor time of the node that used most, and written the bytes of them all.
	busiest []time.Duration
	written []float64
	err     error
}

func (m *meter) run() (o outcome) {
	costs, err := costOf(m.nodes, func() { o = m.load.run() })
	if err == nil && len(o.correct) == 0 {
		err = errors.New("no reply was correct")
	}
	if err != nil {
		m.err = err
		return o
	}
	var total cost
	for _, c := range costs {
		total = cost{max(total.processor, c.processor), total.written + c.written}
	}
	m.busiest = append(m.busiest, total.processor/time.Duration(len(o.correct)))
	m.written = append(m.written, float64(total.written)/float64(len(o.correct)))
	return o
}
