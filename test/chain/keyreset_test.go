//go:build chain

package chain

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestPaymentsUnderWayAreRecordedAfterAResetOfTheMasterKey(t *testing.T) {
	t.Parallel()
	s := openShop(t, instant, unlimited)
	paidMeanwhile, paidLater, onlyOpened := s.offer(5, usdcMint), s.offer(6, solMint), s.open(7, usdcMint)
	s.service.Kill()
	require.NoError(t, os.Remove(filepath.Join(s.dataDir(), "master.key")))
	signature := s.approve(paidMeanwhile)
	s.mustRun(s.operator("key", "reset", "--yes"))
	s.restart()

	s.awaitOnlyEvent(paidMeanwhile, signature)
	s.awaitStatus(paidLater, "confirmed", s.approve(paidLater))
	s.awaitStatus(onlyOpened, "confirmed", s.approve(s.scan(onlyOpened, s.supporter)))
	require.Len(t, s.awaitEvents(3), 3)
}
