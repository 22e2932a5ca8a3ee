package main

import (
	"fmt"
	"os"
	"time"
)

// exitWithin is how long after SIGTERM or SIGINT the process ends at the latest. It leaves room for a node's
// hand-over, and for the first three of its waits of stopTimeout, which include the wait for the backups.
const exitWithin = 35 * time.Second

// exitAtTheLatest ends a process that is stuck while it stops, whether on a disk, a lock or its own output.
// That is as safe as a crash: whatever was acknowledged has been synced.
func exitAtTheLatest() {
	const lastWords = 250 * time.Millisecond
	time.Sleep(exitWithin - 2*lastWords)
	go fmt.Fprintf(os.Stderr, "tipstack: gave up on stopping in order after %s; nothing acknowledged is lost\n", exitWithin) // may block too
	time.Sleep(lastWords)
	os.Exit(1)
}
