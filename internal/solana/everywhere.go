package solana

import (
	"cmp"
	"context"
	"time"
)

// Once one server has answered or failed, the others have only so long. A server that has never been
// reached would otherwise be waited for without end.
const (
	waitAfterAnswer  = 2 * time.Second
	waitAfterFailure = lastPause + callTimeout
)

// askEverywhere puts a question to all servers at once, and returns the answers of those that gave one.
// It fails only if none did.
func askEverywhere[T any](ctx context.Context, c *Client, ask func(context.Context, *Client) (T, error)) (answers []T, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type outcome struct {
		answer T
		err    error
	}
	outcomes := make(chan outcome)
	for _, s := range c.all {
		one := c.only(s)
		one.noRetry = false
		go func() {
			answer, err := ask(ctx, one)
			outcomes <- outcome{answer, err}
		}()
	}
	for range c.all {
		o, wait := <-outcomes, waitAfterFailure
		if o.err == nil {
			answers, wait = append(answers, o.answer), waitAfterAnswer
		}
		err = cmp.Or(err, o.err)
		defer time.AfterFunc(wait, cancel).Stop()
	}
	if len(answers) > 0 {
		return answers, nil
	}
	return nil, err
}
