package solana

import (
	"cmp"
	"context"
	"time"
)

// Once one server is done, the others have only so long. A server that has never been reached would
// otherwise be waited for without end.
const (
	// shortWait applies after an answer, to a server that has been failing, and to any server while a person waits.
	shortWait = 2 * time.Second
	// longWait lets a server's allowance make room, so that a quick empty answer does not always win.
	longWait = lastPause + callTimeout
)

// askEverywhere puts a question to all servers at once, and returns the answers of those that gave one.
// It fails only if none did.
func askEverywhere[T any](ctx context.Context, c *Client, p Priority, method string, ask func(context.Context, *Client) (T, error)) (answers []T, err error) {
	long, endLong := context.WithCancel(ctx)
	defer endLong()
	short, endShort := context.WithCancel(long)
	defer endShort()
	type outcome struct {
		answer T
		err    error
	}
	outcomes := make(chan outcome)
	for _, s := range c.all {
		one, own := c.only(s), long
		if one.noRetry = false; p == Paying || s.failing(method) {
			own = short
		}
		go func() {
			answer, err := ask(own, one)
			outcomes <- outcome{answer, err}
		}()
	}
	for range c.all {
		o := <-outcomes
		defer time.AfterFunc(longWait, endLong).Stop()
		if err = cmp.Or(err, o.err); o.err == nil {
			answers = append(answers, o.answer)
			defer time.AfterFunc(shortWait, endShort).Stop()
		}
	}
	if len(answers) > 0 {
		return answers, nil
	}
	return nil, err
}
