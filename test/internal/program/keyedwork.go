package program

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"tipstack/internal/address"
	"tipstack/internal/poll"
)

// KeyedWork is a load of the requests that depend on the master key, spread over the nodes. Each round gets
// a new SDK token, opens one intent with it and one with the worker's first token, and reads both intents back.
type KeyedWork struct {
	Nodes                 []Client
	Session, Key, Creator string

	// rounds counts the completed rounds.
	rounds  atomic.Int64
	stopped atomic.Bool
}

// Start begins the work. The returned function ends it, and returns the errors of the failed requests.
func (w *KeyedWork) Start() (stop func() error) {
	var running sync.WaitGroup
	failures := make([]error, 4)
	for worker := range failures {
		running.Go(func() {
			var first string
			for i := worker; !w.stopped.Load() && failures[worker] == nil; i++ {
				if failures[worker] = w.round(i, &first); failures[worker] == nil {
					w.rounds.Add(1)
				}
			}
		})
	}
	return func() error {
		w.stopped.Store(true)
		running.Wait()
		return errors.Join(failures...)
	}
}

// Rounds returns how many rounds are complete.
func (w *KeyedWork) Rounds() int64 { return w.rounds.Load() }

// WaitRounds waits until more than count further rounds are complete.
func (w *KeyedWork) WaitRounds(count int64) error {
	from := w.Rounds()
	return poll.Wait(Patience, fmt.Sprintf("more than %d further rounds are complete", count), func() error {
		if done := w.Rounds() - from; done <= count {
			return fmt.Errorf("%d are complete", done)
		}
		return nil
	})
}

func (w *KeyedWork) round(i int, first *string) error {
	node := func(step int) Client { return w.Nodes[(i+step)%len(w.Nodes)] }
	minted, err := node(0).As(w.Key).OK("POST", "/sdk/init", Object{"creatorId": w.Creator, "originUrl": "http://localhost"})
	if err != nil {
		return err
	}
	if *first == "" {
		*first = minted.Text("sessionToken")
	}
	for _, token := range []string{minted.Text("sessionToken"), *first} {
		intent, err := node(1).As(token).OK("POST", "/sdk/tip", Object{"creatorId": w.Creator, "amount": 1, "inputTokenMint": address.SOLMint, "sourceWalletAddress": address.SOLMint})
		if err == nil {
			_, err = node(2).OK("GET", fmt.Sprintf("/pay/%s/status", intent.Text("intentId")), nil)
		}
		if err != nil {
			return err
		}
	}
	_, err = node(0).As(w.Session).OK("GET", "/auth/me", nil)
	return err
}
