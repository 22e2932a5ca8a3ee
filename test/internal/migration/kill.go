package migration

import (
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"time"

	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

// OpenAfterKills is like OpenFolder, on several copies of the folder. The first start on each copy is killed.
//
// The writes of a start take a few milliseconds, which a timer would mostly miss. So the test watches the
// folder. It kills the first start after one change to the folder, the next after two changes, and so on.
// When a start gets as far as serving, the count begins again.
func (n Node) OpenAfterKills(copies int, check func(*program.Process)) {
	var checks []func() // run at the end, so that all copies wait for their timers at the same time
	changes, interrupted := 0, 0
	for range copies {
		changes++
		c := n.copy()
		served := n.killAfter(changes, c)
		left := fmt.Sprintf("a folder left at format %d by a kill after %d changes (serving by then: %t)", program.Format(n.t, c), changes, served)
		p := program.Serve(n.t, c)
		checks = append(checks, func() {
			n.t.Log("checking", left)
			n.expectMigrated(c, p, check)
		})
		if served {
			changes = 0
		} else {
			interrupted++
		}
	}
	require.Positive(n.t, interrupted, "every kill came too late to interrupt a start")
	for _, check := range checks {
		check()
	}
}

func (n Node) killAfter(changes int, c program.Command) (served bool) {
	last := listing(c.Dir)
	p, err := c.Serve(program.Addr(n.t))
	require.NoError(n.t, err)
	defer p.Kill()
	serving := func() bool { return strings.Contains(p.Log(), "msg=serving") }
	// This loop does not use package poll: even a pause of a millisecond would miss changes.
	for deadline := time.Now().Add(program.Patience); changes > 0 && !serving(); {
		require.True(n.t, time.Now().Before(deadline), "the first start did not finish:\n%s", p.Log())
		if now := listing(c.Dir); now != last {
			last = now
			changes--
		}
	}
	p.Kill()
	return serving()
}

// listing returns a text that changes whenever a file under dir has been made, written, renamed or removed.
func listing(dir string) string {
	var files strings.Builder
	_ = filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil { // an error means that the file was just removed
			fmt.Fprintln(&files, path, info.Size(), info.ModTime().UnixNano())
		}
		return nil
	})
	return files.String()
}
