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

// writePIDPrefix is a command prefix that writes the process id to the file "pid" in the working directory.
var writePIDPrefix = []string{"sh", "-c", `echo $$ >pid && exec "$@"`, "sh"}

// cost is the processor time and the disk writes of a process, as Linux counts them.
type cost struct {
	processor time.Duration
	// written is the bytes of the file pages that the process has changed. It does not include writes to
	// sockets.
	written int64
}

// cost reads the node's cost so far from /proc, so that measuring causes no work in the node.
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
	// User and system time are the 14th and 15th fields, in hundredths of a second. Splitting at spaces is
	// safe, because the program's name has none.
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

// meter runs a load on some nodes, and records the cost of one correct reply in each round.
type meter struct {
	load  load
	nodes []*node
	// busiest is the processor time of the node that used the most. written is the bytes that all nodes wrote.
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
