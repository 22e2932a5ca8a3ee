package main

import (
	"os"
	"runtime"
)

// maxHashers limits the memory for password hashing, which takes 19 MiB for each hash. It must stay below the
// ten password attempts that an account allows. An attempt is counted before its hash is checked, so with more
// hashers, correct passwords sent to one node at once could be refused as too many guesses.
const maxHashers = 8

// ballast is never touched, so it takes no memory. It keeps a small heap from being collected many
// times a second.
var ballast []byte //nolint:unused // it only has to stay reachable

// tuneRuntime adjusts Go's scheduler and garbage collector, unless the operator has set GOMAXPROCS or GOGC. It
// returns how many passwords to hash at once.
func tuneRuntime() (hashers int) {
	cores := runtime.GOMAXPROCS(0)
	if os.Getenv("GOMAXPROCS") == "" {
		// A thread that syncs a file or hashes a password holds one of the scheduler's processors for a while.
		// With two extra processors, other requests need not wait for that thread.
		runtime.GOMAXPROCS(cores + 2)
	}
	if os.Getenv("GOGC") == "" {
		// ballast makes the heap look larger, so that the garbage collector does not run many times a second.
		// It is never read or written, so it takes no physical memory.
		ballast = make([]byte, 32<<20)
	}
	// A hashing worker is idle while the account counts its attempt, so one extra worker keeps all cores busy.
	return min(cores+1, maxHashers)
}
