package program

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"tipstack/internal/address"
)

// KeyedWork repeats, through any of some nodes, all that depends on the master key: it mints a token,
// and uses that and the first token to open intents, which it reads back.
type KeyedWork struct {
	Nodes                 []Client
	Session, Key, Creator string

	// Rounds counts those that are complete.
	Rounds  atomic.Int64
	stopped atomic.Bool
}

// Start returns the function that ends the work, and says what failed.
func (w *KeyedWork) Start() (stop func() error) {
	var running sync.WaitGroup
	failures := make([]error, 4)
	for worker := range failures {
		running.Go(func() {
			var first string
			for i := worker; !w.stopped.Load() && failures[worker] == nil; i++ {
				if failures[worker] = w.round(i, &first); failures[worker] == nil {
					w.Rounds.Add(1)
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
