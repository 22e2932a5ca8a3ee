//go:build chain

package chain

import (
	"errors"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// pay is a whole tip, for goroutines other than the test's.
func (s *shop) pay(dollars float64) (signature string, err error) {
	opened, err := s.service.As(s.key).OK("POST", "/sdk/tip", s.wish(dollars, usdcMint))
	if err != nil {
		return "", err
	}
	scanned, err := s.try("scan", s.supporter, object{"payUrl": opened.Text("payUrl"), "service": s.service.URL})
	if err != nil {
		return "", err
	}
	approved, err := s.try("approve", s.supporter, object{"transaction": scanned.Text("transaction")})
	return approved.Text("signature"), err
}

// It runs alone, since it takes all the CPU that there is.
func TestACursorReadsEachOf500TipsOnceWhileMoreArrive(t *testing.T) {
	const total, backlog, heldBack = 500, 120, 50
	s := openShop(t)
	signatures := make([]string, total)
	payRange := func(from, to int) error {
		var paying sync.WaitGroup
		failures := make([]error, 4)
		for worker := range failures {
			paying.Go(func() {
				for n := from + worker; n < to && failures[worker] == nil; n += len(failures) {
					signatures[n], failures[worker] = s.pay(1)
				}
			})
		}
		paying.Wait()
		return errors.Join(failures...)
	}
	counted := func() float64 {
		return s.ok(s.session, "GET", "/creators/analytics", nil).Field("data.summary.totalTips").(float64)
	}
	require.NoError(t, payRange(0, backlog))
	await(t, "the reader is pages behind", func() bool { return counted() == backlog })

	var read []event
	var cursor string
	readUpTo := func(n int) {
		for len(read) < n {
			before := len(read)
			await(t, "another tip is read", func() bool {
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
