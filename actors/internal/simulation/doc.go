// Package simulation has only tests. They run the real watcher, RPC client, handout rules and creator
// rules against a made-up chain and unreliable RPC providers, for simulated days.
//
// A seed fixes what payers, strangers, providers and the operator do, and when. The clock is that of
// testing/synctest, so a day passes in milliseconds. The store is a map, and the actor runtime is a mutex.
//
//	go test ./actors/internal/simulation -seeds 10000
//	go test ./actors/internal/simulation -seed 17 -seeds 1 -v    # prints the story of one run
package simulation
