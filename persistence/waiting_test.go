package persistence

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/persistence/internal/replica"
)

func TestReadersThatRestHoldUpNeitherACopyNorAStop(t *testing.T) {
	t.Parallel()
	all := startCluster(t, 0)
	r := all[0]
	r.put("a/ann", strings.Repeat("x", 100<<10)) // more than a backup buffers
	r.put("a/bob", "second")
	store, folder := r.Replicated, r.folder

	resting, resume := make(chan struct{}), make(chan struct{})
	scanned, backedUp := make(chan error, 1), make(chan error, 1)
	go func() {
		scanned <- store.Scan(Accounts, func(record Record) (bool, error) {
			resting <- struct{}{}
			<-resume
			_, err := store.Get(record.Key, nil)
			return true, err
		})
	}()
	backup, w := io.Pipe()
	go func() { backedUp <- store.backup(folder, w) }()
	<-resting
	_, err := backup.Read(make([]byte, 1000))
	require.NoError(t, err)

	within := func(what string, step func()) {
		finished := make(chan struct{}, 1)
		go func() { step(); finished <- struct{}{} }()
		poll.Until(t, patience, what, func() bool { return len(finished) > 0 })
		<-finished
	}
	copied := dumpOf(t, r.database)
	all[1:].stop()
	within("a copy is installed", func() { assert.NoError(t, store.Restore(io.NopCloser(strings.NewReader(string(copied))))) })
	resume <- struct{}{}
	<-resting
	within("the node stops", r.stop)

	close(resume)
	assert.ErrorIs(t, <-scanned, ErrClosed)
	go func() { _, _ = io.Copy(io.Discard, backup) }()
	assert.ErrorIs(t, <-backedUp, ErrClosed)
	assert.NoError(t, w.Close())
}

func TestLogEntriesAreLimitedByBytes(t *testing.T) {
	t.Parallel()
	r := newNodes(t, 1, 0)[0]
	var groups []int
	r.folder = r.lockFolder()
	options := r.storeOptions()
	var mu sync.Mutex
	options.OnCommit = func(batches int, _ time.Duration) {
		mu.Lock()
		defer mu.Unlock()
		groups = append(groups, batches)
	}
	var err error
	r.Replicated, err = openReplicated(r.folder, options, r.options, r.timeouts)
	require.NoError(t, err)
	r.put("a/first", "the node leads")

	var answered sync.WaitGroup
	for i := range 20 {
		size := replica.MaxBytes / 3
		if i == 10 {
			size = 2 * replica.MaxBytes
		}
		answered.Add(1)
		r.Commit(writing(fmt.Sprint("a/", i), strings.Repeat("x", size)), func(err error) {
			assert.NoError(t, err)
			answered.Done()
		})
	}
	answered.Wait()
	mu.Lock()
	defer mu.Unlock()
	assert.LessOrEqual(t, slices.Max(groups), 2, "batches in one entry")
}
