package main

import (
	"os"
	"runtime"
)

// maxHashers bounds the memory of password hashing, 19 MiB each. It is below the ten attempts that
// an account allows, so right passwords sent to one node at once are never taken for too many guesses.
const maxHashers = 8

// ballast is never touched, so it takes no memory. It keeps a small heap from being collected many
// times a second.
var ballast []byte //nolint:unused // being reachable is its use

// tuneRuntime returns how many passwords to hash at once. It leaves alone what the operator has set.
func tuneRuntime() (hashers int) {
	cores := runtime.GOMAXPROCS(0)
	if os.Getenv("GOMAXPROCS") == "" {
		// A thread that syncs or hashes keeps its place in Go's scheduler for a while. With places to
		// spare, the requests behind it need not wait for that.
		runtime.GOMAXPROCS(cores + 2)
	}
	if os.Getenv("GOGC") == "" {
		ballast = make([]byte, 32<<20)
	}
	// A worker also waits for its attempt to be counted, so one more keeps the cores busy.
	return min(cores+1, maxHashers)
}
