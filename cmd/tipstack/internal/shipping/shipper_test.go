package shipping

import (
	"context"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/masterkey"
)

const month = 720 * time.Hour

func TestAChangeIsShippedInSecondsAndAnIdleNodeMakesNoRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		place := newPlace(t)
		s := startService(t, t.TempDir(), place, month)
		at := s.set(1, gatherFor+tick+time.Millisecond)
		restored := place.restore(t, Latest)
		require.NoError(t, restored.err)
		assert.EqualValues(t, 1, restored.count)
		assert.WithinDuration(t, at, restored.AsOf, 0)
		assert.Equal(t, []masterkey.Key{testKey}, restored.Keys)
		assert.Empty(t, restored.warnings)

		before := place.requestCount()
		time.Sleep(time.Hour)
		assert.Equal(t, before, place.requestCount())
		assert.Zero(t, s.Unshipped())

		s.set(2, 0)
		require.NoError(t, s.stop())
		assert.EqualValues(t, 2, place.mustRestore(t, Latest), "a stop ships the rest")
	})
}

func TestAnOutageIsLoudOnceAndLosesNothingAfterwards(t *testing.T) {
	hang := func(ctx context.Context, _ string) error { sleep(ctx, 5*time.Minute, nil); return errDown }
	for name, fault := range map[string]func(context.Context, string) error{"refusing": down, "hanging": hang} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				place := newPlace(t)
				s := startService(t, t.TempDir(), place, month)
				place.setFault(fault)
				first := s.set(1, 100*time.Second)
				assert.Equal(t, 100*time.Second, s.Unshipped())
				assert.Equal(t, 2, s.timesLogged("backups are behind"))
				assert.Empty(t, s.alertsSent())

				s.set(2, 20*time.Minute)
				require.Len(t, s.alertsSent(), 1)
				assert.WithinDuration(t, first, s.alertsSent()[0], 0)
				s.Shipper.mu.Lock()
				assert.Empty(t, s.uploads, "no changes are held in memory")
				s.Shipper.mu.Unlock()

				place.setFault(nil)
				time.Sleep(6 * time.Minute)
				assert.Zero(t, s.Unshipped())
				assert.Equal(t, 1, s.timesLogged("backups have caught up"))
				assert.EqualValues(t, 2, place.mustRestore(t, Latest))
				assert.Contains(t, place.restore(t, first.Add(10*time.Minute)).warnings, "nothing was shipped between")

				place.setFault(fault)
				s.set(3, 3*time.Minute)
				assert.Len(t, s.alertsSent(), 2, "the next outage has its own mail")
				assert.ErrorContains(t, s.stop(), "only in the data folder")
			})
		})
	}
}

func TestAShortOutageNeedsNoNewCopy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		place := newPlace(t)
		s := startService(t, t.TempDir(), place, month)
		place.setFault(down)
		during := s.set(1, 30*time.Second)
		place.setFault(nil)
		s.set(2, promisedDelay)
		assert.Len(t, place.glob(t, "*/*.json"), 1)
		assert.EqualValues(t, 1, place.mustRestore(t, during))
		assert.EqualValues(t, 2, place.mustRestore(t, Latest))
	})
}

func TestAFullBufferStartsANewGeneration(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		place := newPlace(t)
		s := startService(t, t.TempDir(), place, month)
		s.fill(34) // takes no time on this clock, so nothing is shipped meanwhile
		s.set(1, promisedDelay)
		assert.Equal(t, 1, s.timesLogged("32 MiB of changes were waiting"))
		assert.Len(t, place.glob(t, "*/00000002-*/copy-*"), 9)
		assert.EqualValues(t, 1, place.mustRestore(t, Latest))
	})
}

func TestChangesAreShippedWhileARenewalIsSlow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		place := newPlace(t)
		s := startService(t, t.TempDir(), place, time.Minute)
		place.setFault(func(ctx context.Context, name string) error {
			if strings.Contains(name, "/copy-") {
				sleep(ctx, 10*time.Minute, nil)
			}
			return nil
		})
		s.set(1, 2*time.Minute)
		s.set(2, promisedDelay)
		restored := place.restore(t, Latest)
		require.NoError(t, restored.err)
		assert.EqualValues(t, 2, restored.count)
		assert.Regexp(t, `00000002-.* was never finished`, restored.warnings)
		assert.Zero(t, s.timesLogged("backups are behind"))
	})
}

func TestEveryMomentWithinTheKeepCanBeRestoredAndOlderOnesExpire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const keep, step, steps = time.Hour, 20 * time.Minute, 15
		place := newPlace(t)
		s := startService(t, t.TempDir(), place, keep)
		var moments []time.Time
		for count := range steps {
			moments = append(moments, s.set(int64(count), step))
		}
		for count, moment := range moments {
			if time.Since(moment) <= keep {
				assert.EqualValues(t, count, place.mustRestore(t, moment))
				assert.EqualValues(t, count-1, place.mustRestore(t, moment.Add(-time.Microsecond)))
			}
		}
		assert.ErrorContains(t, place.restore(t, moments[0]).err, "the earliest moment is --at")
		assert.LessOrEqual(t, len(place.glob(t, "*/*")), 2*3, "three generations, each with an index")

		time.Sleep(5 * keep)
		assert.EqualValues(t, steps-1, place.mustRestore(t, Latest), "the newest whole generation stays")
	})
}

func TestAPlaceThatHasLostFilesGetsANewCopy(t *testing.T) {
	for _, lost := range []string{"*", "*/*/copy-000001.age", "*/*/changes-000001.age"} {
		synctest.Test(t, func(t *testing.T) {
			place := newPlace(t)
			s := startService(t, t.TempDir(), place, month)
			s.set(1, promisedDelay)
			require.NoError(t, os.RemoveAll(place.glob(t, lost)[0]))
			for count := range int64(7) {
				s.set(count, promisedDelay)
			}
			assert.Equal(t, 1, s.timesLogged("has vanished"), lost)
			assert.EqualValues(t, 6, place.mustRestore(t, Latest), lost)
		})
	}
}
