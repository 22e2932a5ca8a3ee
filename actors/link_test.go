package actors

import (
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"tipstack/internal/logtest"
)

func TestALinkIsUsedOnlyJustAfterAnAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log logtest.Buffer
		l := &link{log: slog.New(slog.NewTextHandler(&log, nil))}
		expect := func(answer, works bool, wantProbes int, wait time.Duration) {
			t.Helper()
			probes, start := 0, time.Now()
			assert.Equal(t, works, l.works(func() {
				if probes++; answer {
					time.AfterFunc(time.Millisecond, l.noteAnswer)
				}
			}))
			assert.Equal(t, wantProbes, probes)
			assert.Equal(t, wait, time.Since(start))
		}
		expect(true, true, 1, time.Millisecond)
		expect(true, true, 0, 0)

		time.Sleep(answerHoldsFor)
		expect(false, false, 1, probePatience)
		expect(false, false, 1, 0)
		expect(false, false, 0, 0)
		assert.Equal(t, 1, strings.Count(log.String(), "do not answer"))

		time.Sleep(probePatience)
		expect(true, false, 1, 0)
		time.Sleep(2 * time.Millisecond)
		expect(true, true, 0, 0)
		assert.Contains(t, log.String(), "answer again")
	})
}
