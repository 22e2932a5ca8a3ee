package watcher

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors/pb"
	"tipstack/persistence"
)

// LookOnce takes the look that a watcher would take first after a start.
func (w *Watcher) LookOnce(t *testing.T) error {
	w.rescan()
	due, hint := w.next()
	require.NotNil(t, due, "a stored watch is due at once")
	stored := new(pb.Watch)
	_, err := w.Records.Get(persistence.WatchKey(due.intentID), stored)
	require.NoError(t, err)
	_, err = w.look(t.Context(), due, stored, hint)
	return err
}

func TestTheWatchMostOverdueForItsGapGoesFirst(t *testing.T) {
	w := New(Config{})
	for id, ago := range map[string][2]time.Duration{ // since it was wanted, and since its last look
		"fresh": {time.Second, time.Minute}, "old": {20 * time.Hour, 90 * time.Minute}, "resting": {20 * time.Hour, 30 * time.Minute},
	} {
		w.watches[id] = &watch{intentID: id, wantedAt: time.Now().Add(-ago[0]), lookAt: time.Now().Add(-ago[1])}
	}
	var order []string
	for due, _ := w.next(); due != nil; due, _ = w.next() {
		order = append(order, due.intentID)
	}
	assert.Equal(t, []string{"fresh", "old"}, order)
}
