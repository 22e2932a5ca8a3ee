//go:build backup

package backup

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestRestoreGoesBackToAnyMoment(t *testing.T) {
	t.Parallel()
	forEach(t, allKinds, func(t *testing.T, kind string) {
		beforeAll := time.Now()
		to := newTarget(t, kind)
		n := to.serve()
		l := newLoad(t, n.Client, *seed)
		type mark struct {
			moment time.Time
			want   position
		}
		var marks []mark
		addMark := func() {
			p := l.writeSome(t, n.Client)
			marks = append(marks, mark{time.Now(), p})
		}
		addMark()
		addMark() // most likely in the same file
		n.awaitShipped()
		addMark()
		n.stop()
		marks = append(marks, mark{time.Now(), marks[len(marks)-1].want}) // while no node runs
		n = to.serveIn(n.dir)
		n.awaitShipped()
		addMark()
		work := l.start(t, n.Client, (*writer).anyWrite)
		time.Sleep(500 * time.Millisecond)
		underLoad := time.Now()
		time.Sleep(500 * time.Millisecond)
		work.stop(t)
		n.stop()

		for _, m := range marks {
			r := to.restore(at(m.moment))
			assert.Equal(t, m.want, r.position(l))
			assert.False(t, r.asOf().After(m.moment))
			assertIsAsOf(t, l, m.want, r.asOf())
		}
		r := to.restore(at(underLoad))
		p := r.position(l)
		assertIsAsOf(t, l, p, underLoad.Truncate(time.Microsecond))
		assert.Equal(t, p, to.restore(at(r.asOf())).position(l), "the moment that a restore prints gives the same state again")

		inTokyo := marks[0].moment.In(time.FixedZone("", 9*60*60)).Format(time.RFC3339Nano)
		assert.Equal(t, marks[0].want, to.restore("--at", inTokyo).position(l))
		assert.Regexp(t, momentPattern, to.refusal(at(beforeAll)), "it names the earliest moment")
	})
}
