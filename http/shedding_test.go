package http

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	"tipstack/internal/poll"
)

func shedShare(p *loadShedder, now time.Time) float64 {
	const requests = 20_000
	shedCount := 0
	for range requests {
		if _, shed := p.begin(now); shed {
			shedCount++
		}
	}
	return float64(shedCount) / requests
}

func TestSheddingGrowsWithTheQueueAndEndsWithIt(t *testing.T) {
	now := time.Now()
	var p loadShedder
	for _, c := range []struct {
		queued uint64
		share  float64
	}{{maxQueue + maxQueue/4, 0.25}, {maxQueue, 0}, {100 * maxQueue, maxShedShare}} {
		p.setQueueLength(c.queued, now)
		assert.InDelta(t, c.share, shedShare(&p, now), c.share/10, "a queue of %d", c.queued)
	}
	assert.Zero(t, shedShare(&p, now.Add(measurementLifetime)), "an old measurement")
}

func TestTheProbeCountsTheRequestsThatOvertakeIt(t *testing.T) {
	var p loadShedder
	stop, err := p.start()
	require.NoError(t, err)
	defer stop()
	p.requests.Store(3 * maxQueue)
	_, err = p.probe.Write(make([]byte, 8)) // the number of a request long ago
	require.NoError(t, err)
	poll.Until(t, time.Minute, "shedding starts", func() bool { return p.shedding.Load() != nil })

	for range probeEvery {
		p.begin(time.Now())
	}
	poll.Until(t, time.Minute, "shedding stops", func() bool { return p.shedding.Load() == nil })
}

func TestHealthChecksAndRevocationsAreNotShed(t *testing.T) {
	s := new(Server)
	shed := map[string]bool{}
	for _, rt := range s.routes() {
		rt.guard, rt.handle = open, s.healthz
		_, err := s.run(&rt, &request{}, true)
		shed[rt.method+" "+rt.path] = errors.Is(err, actors.ErrOverloaded)
	}
	assert.Subset(t, shed, map[string]bool{
		"POST /sdk/init": true, "POST /sdk/tip": true, "GET /auth/me": true,
		"GET /healthz": false, "GET /readyz": false,
		"DELETE /creators/api-keys/:id": false, "POST /auth/logout": false, "POST /auth/reclaim": false,
	})
}
