//go:build backup

package backup

import (
	"fmt"
	"os"
	"path/filepath"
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

func TestShippingAndRestoringOvercomeEachBriefFault(t *testing.T) {
	t.Parallel()
	forEach(t, s3Kinds, func(t *testing.T, kind string) {
		forEach(t, s3test.BriefFaults, func(t *testing.T, fault s3test.Fault) {
			to := newTarget(t, kind)
			to.shipping.Follow(s3test.FirstAttempts(fault))
			n := to.serve()
			l := newLoad(t, n.Client, *seed)
			n.awaitShipped()
			l.writeSome(t, n.Client)
			n.awaitShipped()
			l.writeSome(t, n.Client) // a third file of changes, so that the generation's list has two pages
			n.awaitShipped()
			n.Kill()

			to.restoring.Follow(s3test.FirstAttempts(fault))
			to.restore().assertHoldsAll(l)
			assert.True(t, slices.ContainsFunc(to.restoring.Requests(), func(r s3test.Request) bool { return r.IsLaterPage() && r.Fault == fault }))
		})
	})
}

func TestAnUploadThatHangsIsGivenUp(t *testing.T) {
	t.Parallel()
	to := newTarget(t, goFakeS3)
	n := to.serve()
	l := newLoad(t, n.Client, *seed)
	n.awaitShipped()
	isFirst := true
	to.shipping.Follow(s3test.When(func(s3test.Request) (hangs bool) {
		hangs, isFirst = isFirst, false
		return hangs
	}, s3test.Hang))

	l.writeSome(t, n.Client)
	written := time.Now()
	n.awaitShipped()
	t.Logf("the writes were shipped after %s", time.Since(written).Round(time.Millisecond))
	to.restore().assertHoldsAll(l)
}

func TestAFailingTargetIsReportedAndHoldsUpNoWrite(t *testing.T) {
	t.Parallel()
	forEach(t, []s3test.Fault{s3test.ServerError, s3test.Denied}, func(t *testing.T, fault s3test.Fault) {
		to := newTarget(t, garage)
		n := to.serve()
		l := newLoad(t, n.Client, *seed)
		n.awaitShipped()

		to.shipping.Follow(s3test.Always(fault))
		began, requestsBefore := time.Now(), len(to.shipping.Requests())
		l.writeSome(t, n.Client)
		n.awaitUnshipped("the metric shows that the limit is passed", func(age time.Duration) bool { return age > lossLimit })
		l.writeSome(t, n.Client)
		assert.LessOrEqual(t, n.unshipped(), time.Since(began))
		require.NoError(t, n.WaitLog("backups are behind"))
		assert.Less(t, len(to.shipping.Requests())-requestsBefore, 100, "the node pauses between attempts")
		require.NoError(t, n.WaitReady())
		assert.Zero(t, to.restore().position(l))

		to.shipping.Follow(s3test.Always(s3test.None))
		n.awaitShipped()
		n.Kill()
		to.restore().assertHoldsAll(l)
	})
}

func TestANodeStartsThoughItsTargetIsDown(t *testing.T) {
	t.Parallel()
	to := newTarget(t, goFakeS3)
	to.shipping.Follow(s3test.Always(s3test.ServerError))
	n := to.serveIn(t.TempDir())
	l := newLoad(t, n.Client, *seed)
	l.writeSome(t, n.Client)
	assert.Positive(t, n.unshipped())
	assert.Zero(t, n.copiesShipped())
	assert.Contains(t, to.refusal(), to.place)

	to.shipping.Follow(s3test.Always(s3test.None))
	n.awaitShipped()
	to.restore().assertHoldsAll(l)
}

func TestMoreChangesThanANodeCanHoldLeadToANewCopy(t *testing.T) {
	t.Parallel()
	to := newTarget(t, garage)
	n := to.serve()
	l, ann := newLoad(t, n.Client, *seed), register(t, n.Client, "ann@example.com")
	n.awaitShipped()
	to.shipping.Follow(s3test.Always(s3test.ServerError))
	l.writeSome(t, n.Client)
	firstWritten := time.Now()

	// With these origins, the creator's record has 20 kB. Each rename stores it again, which makes 40 MB.
	origins := make([]string, 100)
	for i := range origins {
		origins[i] = fmt.Sprint(strings.Repeat(strings.Repeat("a", 60)+".", 3), "shop", i, ".example")
	}
	ok(t, n.As(ann.session), "PUT", "/creators/origins", object{"origins": origins})
	for i := range 2000 {
		ok(t, n.As(ann.session), "PATCH", "/creators/me", object{"name": fmt.Sprint("Ann ", i)})
	}
	l.writeSome(t, n.Client)
	waited := time.Since(firstWritten)
	assert.GreaterOrEqual(t, n.unshipped(), waited, "the metric still counts from the first write")

	to.shipping.Follow(s3test.Always(s3test.None))
	n.awaitShipped()
	n.Kill()
	assert.Equal(t, 2, n.copiesShipped())
	to.restore().assertHoldsAll(l)
}

// A folder is emptied when its disk is replaced, or is mounted again somewhere else.
func TestANodeShipsANewCopyIfItsFolderIsEmptied(t *testing.T) {
	t.Parallel()
	to := newTarget(t, folder)
	n := to.serve()
	l := newLoad(t, n.Client, *seed)
	n.awaitShipped()
	require.NoError(t, os.RemoveAll(filepath.Join(to.place, to.sources()[0])))

	const noticeWithin = 80 * time.Second // the node looks for its files once a minute, when it has changes to ship
	for began := time.Now(); n.copiesShipped() < 2; time.Sleep(time.Second) {
		require.Less(t, time.Since(began), noticeWithin, "no new copy has come, and the target holds %s", to.names())
		l.writeSome(t, n.Client)
	}
	n.awaitShipped()
	to.restore().assertHoldsAll(l)
}

func TestAnIdleNodeMakesNoRequest(t *testing.T) {
	t.Parallel()
	// Visitors only cause records that are not shipped. The period includes a sweep, which runs every 20 seconds.
	const period = 22 * time.Second
	forEach(t, []string{"720h", "1s"}, func(t *testing.T, keep string) {
		to := newTarget(t, garage)
		n := to.serve("--backup-keep", keep)
		ann := register(t, n.Client, "ann@example.com")
		backend := n.As(ok(t, n.As(ann.session), "POST", "/creators/api-keys", nil).Text("apiKey"))
		visit := func() {
			token := ok(t, backend, "POST", "/sdk/init", object{"creatorId": ann.id, "originUrl": "http://localhost"}).Text("sessionToken")
			ok(t, n.As(token), "POST", "/sdk/tip", ann.tip())
		}
		visit() // stores when the key was last used, which is shipped
		n.awaitShipped()

		// With a short keep, the node still renews its copy and deletes the old one.
		before, silentSince := 0, time.Now()
		poll.Until(t, program.Patience, "the node has made no request for five seconds", func() bool {
			if now := len(to.shipping.Requests()); now != before {
				before, silentSince = now, time.Now()
			}
			return time.Since(silentSince) > 5*time.Second
		})
		for began := time.Now(); time.Since(began) < period; time.Sleep(time.Second) {
			visit()
		}
		assert.Empty(t, to.shipping.Requests()[before:])
		assert.Zero(t, n.unshipped())
	})
}
