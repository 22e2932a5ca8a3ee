//go:build backup

package backup

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
	"tipstack/test/internal/s3test"
)

// otherSource requires that the target has two sources, and returns the one that is not known.
func (to *target) otherSource(known string) string {
	to.t.Helper()
	others := slices.DeleteFunc(to.sources(), func(source string) bool { return source == known })
	require.Len(to.t, others, 1)
	return others[0]
}

func (to *target) namesIn(source string) []string {
	to.t.Helper()
	return slices.DeleteFunc(to.names(), func(name string) bool { return !strings.HasPrefix(name, source+"/") })
}

// writeUntil keeps a load running until a condition is true.
func writeUntil(t *testing.T, n *node, l *load, what string, condition func() bool) {
	t.Helper()
	work := l.start(t, n.Client, (*writer).anyWrite)
	poll.Until(t, program.Patience, what, condition)
	work.stop(t)
}

func TestARestoredCopyAndItsOriginalDoNotMixTheirBackups(t *testing.T) {
	t.Parallel()
	forEach(t, allKinds, func(t *testing.T, kind string) {
		to := newTarget(t, kind)
		original := to.serve()
		originalLoad := newLoad(t, original.Client, *seed)
		forkedAt := originalLoad.writeSome(t, original.Client)
		original.awaitShipped()
		originalSource, originalNames := to.sources()[0], to.names()

		// The copy deletes its own generations after a second, and must leave those of the original.
		copied, copiedLoad := to.serveIn(to.restore().dir, "--backup-keep", "1s"), originalLoad.fork(forkedAt)
		copied.awaitShipped()
		copiedSource := to.otherSource(originalSource)
		firstOfTheCopy := to.namesIn(copiedSource)[0]
		work := originalLoad.start(t, original.Client, (*writer).anyWrite)
		writeUntil(t, copied, copiedLoad, "the copy has deleted a generation", func() bool { return !slices.Contains(to.names(), firstOfTheCopy) })
		work.stop(t)
		original.stop()
		copied.stop()
		assert.Subset(t, to.names(), originalNames)

		complaint := to.refusal()
		for source, l := range map[string]*load{originalSource: originalLoad, copiedSource: copiedLoad} {
			assert.Contains(t, complaint, "--from "+to.place+"/"+source)
			to.restore("--from", to.place+"/"+source).assertHoldsAll(l)
		}
	})
}

func TestRestoreTakesTheServiceThatSucceededALostOne(t *testing.T) {
	t.Parallel()
	forEach(t, allKinds, func(t *testing.T, kind string) {
		to := newTarget(t, kind)
		lost := to.serve()
		l := newLoad(t, lost.Client, *seed)
		beforeTheLoss := l.writeSome(t, lost.Client)
		lost.awaitShipped()
		lost.Kill()
		lostAt, lostSource := time.Now(), to.sources()[0]

		successor := to.serveIn(to.restore().dir)
		l.writeSome(t, successor.Client)
		successor.stop()

		r := to.restore()
		r.assertHoldsAll(l)
		assert.Contains(t, r.Stdout+r.Stderr, to.otherSource(lostSource))
		assert.Equal(t, beforeTheLoss, to.restore("--from", to.place+"/"+lostSource).position(l))
		assert.Equal(t, beforeTheLoss, to.restore(at(lostAt)).position(l))
	})
}

// An operator may start a new host before restoring it. Its empty store must not pass for the newest backup.
func TestAnEmptyServiceDoesNotHideTheBackupOfALostOne(t *testing.T) {
	t.Parallel()
	to := newTarget(t, folder)
	lost := to.serve()
	l := newLoad(t, lost.Client, *seed)
	lost.stop()
	lostSource, lostNames := to.sources()[0], to.names()

	to.serve("--backup-keep", "1s").stop()
	assert.Subset(t, to.names(), lostNames)
	assert.Contains(t, to.refusal(), "--from "+to.place+"/"+lostSource)
	to.restore("--from", to.place+"/"+lostSource).assertHoldsAll(l)
}

func TestOldGenerationsAreDeletedButEveryMomentWithinKeepStays(t *testing.T) {
	t.Parallel()
	const keep = 4 * time.Second
	forEach(t, allKinds, func(t *testing.T, kind string) {
		to := newTarget(t, kind)
		n := to.serve("--backup-keep", keep.String())
		oldest := to.generations()[0]
		to.write("notes.txt", []byte("not a backup"))
		l := newLoad(t, n.Client, *seed)
		registered := time.Now()
		writeUntil(t, n, l, "the first generation is deleted", func() bool {
			return time.Since(registered) > keep && !slices.Contains(to.generations(), oldest) && !slices.Contains(to.names(), oldest.index())
		})
		n.stop()

		earliest := time.Now().Add(-keep).Truncate(time.Microsecond)
		assertIsAsOf(t, l, to.restore(at(earliest)).position(l), earliest)
		to.restore().assertHoldsAll(l)
		assert.Contains(t, to.names(), "notes.txt")
	})
}

func TestTheNewestWholeGenerationIsNeverDeleted(t *testing.T) {
	t.Parallel()
	const manyTimesKeep = 8 * time.Second
	t.Run("while the node is idle", func(t *testing.T) {
		t.Parallel()
		to := newTarget(t, folder)
		n := to.serve("--backup-keep", "1s")
		l := newLoad(t, n.Client, *seed)
		l.writeSome(t, n.Client)
		n.awaitShipped()
		time.Sleep(manyTimesKeep)
		n.Kill()
		to.restore().assertHoldsAll(l)
	})

	// The node can list and delete, but cannot finish a newer generation.
	for name, refused := range map[string]string{"while no copy can be stored": "/copy-", "while no index can be stored": ".json"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			to := newTarget(t, garage)
			n := to.serve()
			l := newLoad(t, n.Client, *seed)
			shipped := l.writeSome(t, n.Client)
			n.stop()

			to.shipping.Follow(s3test.When(func(r s3test.Request) bool { return r.Method == "PUT" && strings.Contains(r.Key, refused) }, s3test.ServerError))
			n = to.serveIn(n.dir, "--backup-keep", "1s")
			work := l.start(t, n.Client, (*writer).anyWrite)
			time.Sleep(manyTimesKeep)
			work.kill(t, n)
			to.awaitLastUpload()
			assert.True(t, to.restore().position(l).includes(shipped))
		})
	}
}
