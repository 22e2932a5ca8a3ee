//go:build backup

package backup

import (
	"maps"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/s3test"
)

// deleteAccount makes the store delete single records and a range of them.
func deleteAccount(t *testing.T, n *node, a account) {
	t.Helper()
	ok(t, n.As(a.session), "POST", "/auth/otp/start", object{"email": a.email, "purpose": "delete"})
	code, err := n.Outbox().Code(a.email)
	require.NoError(t, err)
	ok(t, n.As(a.session), "DELETE", "/auth/me", object{"code": code})
}

func TestAfterACleanStopTheBackupHasEveryRecord(t *testing.T) {
	t.Parallel()
	forEach(t, allKinds, func(t *testing.T, kind string) {
		to := newTarget(t, kind)
		n := to.serve()
		l := newLoad(t, n.Client, *seed)
		inTheCopy := register(t, n.Client, "early@example.com")
		l.writeSome(t, n.Client)
		n.stop()

		n = to.serveIn(n.dir)
		n.awaitShipped()
		inTheChanges := register(t, n.Client, "late@example.com")
		l.writeSome(t, n.Client)
		deleteAccount(t, n, inTheCopy)
		deleteAccount(t, n, inTheChanges)
		work := l.start(t, n.Client, (*writer).anyWrite)
		time.Sleep(time.Second)
		work.stop(t)
		n.stop()

		r, want := to.restore(), records(t, n.dir)
		withIntents := len(want)
		maps.DeleteFunc(want, onlyExpires)
		require.Less(t, len(want), withIntents)
		assert.Equal(t, want, records(t, r.dir))
		assert.Equal(t, masterKeys(n.dir), masterKeys(r.dir))
		r.assertHoldsAll(l)
	})
}

func TestAStopRightAfterTheStartShipsACopyOfSeveralFiles(t *testing.T) {
	t.Parallel()
	forEach(t, allKinds, func(t *testing.T, kind string) {
		to := newTarget(t, kind)
		n := to.serve()
		l := newLoad(t, n.Client, *seed)
		n.stop()
		addBallast(t, n.dir, ballastOfSeveralFiles)

		n = to.serveIn(n.dir)
		l.writeSome(t, n.Client)
		n.stop()

		r, want := to.restore(), records(t, n.dir)
		maps.DeleteFunc(want, onlyExpires)
		assert.Equal(t, want, records(t, r.dir))
		assert.Greater(t, len(to.files(to.generations()[1], "copy")), 1)
	})
}

func TestANodeStopsThoughItsTargetHangsAndShipsTheRestAtItsNextStart(t *testing.T) {
	t.Parallel()
	to := newTarget(t, garage)
	n := to.serve()
	l := newLoad(t, n.Client, *seed)
	n.awaitShipped()
	to.shipping.Follow(s3test.Always(s3test.Hang))
	l.writeSome(t, n.Client)

	logged, asked := len(n.Log()), time.Now()
	_ = n.Stop() // the exit code may tell of the changes that are left
	t.Logf("the stop took %s", time.Since(asked).Round(time.Millisecond))
	assert.Less(t, time.Since(asked), 30*time.Second)
	assert.Regexp(t, `(WARN|ERROR).*(ship|backup)`, n.Log()[logged:])
	assert.Zero(t, to.restore().position(l))

	to.shipping.Follow(s3test.Always(s3test.None))
	to.serveIn(n.dir).awaitShipped()
	to.restore().assertHoldsAll(l)
}
