//go:build chain

package chain

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

func TestACursorReadsEachOf500TipsOnceWhileMoreArrive(t *testing.T) {
	t.Parallel()
	const total, backlog, heldBack = 500, 120, 50
	s := openUnlimitedShop(t)
	signatures := make([]string, total)
	payRange := func(from, to int) error {
		const workers = 16
		return together(workers, func(worker int) (err error) {
			for n := from + worker; n < to && err == nil; n += workers {
				signatures[n], err = s.pay()
			}
			return err
		})
	}
	counted := func() float64 {
		return s.ok(s.session, "GET", "/creators/analytics", nil).Field("data.summary.totalTips").(float64)
	}
	require.NoError(t, payRange(0, backlog))
	poll.Until(t, program.Patience, "the reader is pages behind", func() bool { return counted() == backlog })

	var read []event
	var cursor string
	readUpTo := func(n int) {
		for len(read) < n {
			before := len(read)
			poll.Until(t, program.Patience, "another tip is read", func() bool {
				page := s.ok(s.key, "GET", "/sdk/events?creatorId="+s.id+"&cursor="+cursor, nil)
				read, cursor = append(read, decode[[]event](t, page.Field("events"))...), page.Text("nextCursor")
				if len(read) < backlog {
					assert.Equal(t, true, page.Field("hasMore"))
				}
				return len(read) > before
			})
		}
	}
	// However fast the first range is paid, the second comes after the reader has caught up.
	for _, r := range [][2]int{{backlog, total - heldBack}, {total - heldBack, total}} {
		paid := make(chan error, 1)
		go func() { paid <- payRange(r[0], r[1]) }()
		readUpTo(r[1])
		require.NoError(t, <-paid)
	}

	var got []string
	for n, e := range read {
		got = append(got, e.TxSignature)
		if n > 0 {
			require.Greater(t, e.Timestamp, read[n-1].Timestamp)
		}
	}
	assert.ElementsMatch(t, signatures, got)
	assert.EqualValues(t, total, counted())
}
