//go:build cluster

package cluster

import "testing"

// withPriority shields nodes that have not started from the load of other tests and builds. It is for tests
// that allow no 503, or that must see something within a fixed time.
//
// A leader steps down if it hears from no follower for half a second, and requests get 503 until there is a
// new one. On a busy machine, a wait for a processor or for a disk sync can take that long. So these nodes and
// their commands run at a higher priority, and keep their data in memory. Both need root.
func (c cluster) withPriority() cluster {
	for _, n := range c {
		n.command.Prefix, n.command.Dir = []string{"nice", "-n", "-15"}, memoryDisk(n.t, "1g")
	}
	return c
}

func startWithPriority(t *testing.T) cluster {
	t.Helper()
	return newCluster(t, newKeyFile(t)).withPriority().start()
}
