package solana

import (
	"context"
	"time"
)

// otherServersWait is how long the other servers may take once one server has answered.
const otherServersWait = 2 * time.Second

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
		o := <-outcomes
		if o.err != nil {
			err = o.err
		} else if answers = append(answers, o.answer); len(answers) == 1 {
			defer time.AfterFunc(otherServersWait, cancel).Stop()
		}
	}
	if len(answers) > 0 {
		return answers, nil
	}
	return nil, err
}
