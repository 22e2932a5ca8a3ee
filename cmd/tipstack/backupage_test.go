package main

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/persistence"
)

// countedReads counts the calls of Get.
type countedReads struct {
	persistence.Reader
	gets int
}

func (c *countedReads) Get(key persistence.Key, into proto.Message) (persistence.Version, error) {
	c.gets++
	return c.Reader.Get(key, into)
}

func TestABackupIsDatedByItsLatestEventWithBoundedWork(t *testing.T) {
	store, err := persistence.OpenLocal(persistence.Options{Dir: t.TempDir(), Log: discardLog})
	require.NoError(t, err)
	defer store.Close()
	hour := func(n int) int64 { return time.Date(2026, 1, 31, n, 0, 0, 0, time.UTC).UnixMilli() }
	now := time.UnixMilli(hour(20))

	for _, step := range []struct {
		key    persistence.Key
		record proto.Message
		want   int64
	}{
		{persistence.AccountKey("a"), &pb.Account{
			User: &pb.User{Id: "a"}, ActivityCount: 7, LockedUntil: hour(18), Sessions: []*pb.Session{{CreatedAt: hour(1), ExpiresAt: hour(19)}},
		}, hour(1)},
		{persistence.ActivityKey("a", 7), &pb.Activity{At: hour(2)}, hour(2)},
		{persistence.CreatorKey("a"), &pb.Creator{LastTipAt: hour(3)}, hour(3)},
		{persistence.CreatorKey("b"), &pb.Creator{PayoutsOpened: []int64{hour(4)}}, hour(4)},
		{persistence.WatchKey("a"), &pb.Watch{Since: hour(5), Until: hour(19)}, hour(5)},
		{persistence.CreatorKey("from a wrong clock"), &pb.Creator{LastTipAt: hour(21)}, hour(5)},
	} {
		batch := new(persistence.Batch)
		_, err := batch.Put(step.key, step.record)
		require.NoError(t, err)
		require.NoError(t, persistence.CommitAndWait(store, batch))
		newest, err := newestRecordTime(store, now)
		require.NoError(t, err)
		assert.Equal(t, step.want, newest.UnixMilli(), "%s", step.key)
	}

	batch, reads := new(persistence.Batch), &countedReads{Reader: store}
	for n := range mostRecordsDated + 100 {
		_, err := batch.Put(persistence.AccountKey(fmt.Sprint(n)), &pb.Account{User: &pb.User{Id: fmt.Sprint(n)}})
		require.NoError(t, err)
	}
	require.NoError(t, persistence.CommitAndWait(store, batch))
	_, err = newestRecordTime(reads, now)
	require.NoError(t, err)
	assert.Equal(t, mostRecordsDated, reads.gets)
}
