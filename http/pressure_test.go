package http

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func shedShare(p *pressure, now time.Time) float64 {
	const requests = 20_000
	shedCount := 0
	for range requests {
		if _, shed := p.begin(now); shed {
			shedCount++
		}
	}
	return float64(shedCount) / requests
}

func TestSheddingGrowsWithTheLineAndEndsWithIt(t *testing.T) {
	now := time.Now()
	var p pressure
	for _, c := range []struct {
		line  uint64
		share float64
	}{{maxLine + maxLine/4, 0.25}, {maxLine, 0}, {100 * maxLine, maxShedShare}} {
		p.measured(c.line, now)
		assert.InDelta(t, c.share, shedShare(&p, now), c.share/10, "a line of %d", c.line)
	}
	assert.Zero(t, shedShare(&p, now.Add(measureLasts)), "an old measure")
}

func TestTheProbeCountsTheRequestsThatOvertakeIt(t *testing.T) {
	var p pressure
	stop, err := p.watch()
	require.NoError(t, err)
	defer stop()
	p.requests.Store(3 * maxLine)
	_, err = p.probe.Write(make([]byte, 8)) // the number of a request long ago
	require.NoError(t, err)
	require.Eventually(t, func() bool { return p.shedding.Load() != nil }, time.Minute, time.Millisecond)

	for range probeEvery {
		p.begin(time.Now())
	}
	require.Eventually(t, func() bool { return p.shedding.Load() == nil }, time.Minute, time.Millisecond)
}

func TestHealthChecksAreNotShed(t *testing.T) {
	s := &Server{Config: Config{Ready: func() error { return nil }}}
	for _, rt := range s.routes() {
		_, err := s.run(&rt, &request{}, true)
		if rt.path == "/healthz" || rt.path == "/readyz" {
			assert.NoError(t, err, rt.path)
		} else {
			assert.ErrorIs(t, err, errPressure, rt.path)
		}
	}
}
