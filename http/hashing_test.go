package http

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestAWorkerRestsOnlyOnABusyService(t *testing.T) {
	const oneHash = 40 * time.Millisecond
	assert.Zero(t, restAfter(oneHash, 0))
	assert.Zero(t, restAfter(oneHash, 20), "500 a second")
	assert.Equal(t, 2*oneHash, restAfter(oneHash, 21))
	assert.Equal(t, time.Second, restAfter(5*time.Second, 1_000_000), "a stalled commit does not idle a worker for long")
}
