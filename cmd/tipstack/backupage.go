package main

// A backup file does not say when it was made, and a file's own time changes when the file is copied. But no
// record in a backup was written after it, so the newest record gives a time that is early enough.

import (
	"errors"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/persistence"
)

const (
	// clockMargin allows for the difference between the clocks of the nodes and of the chain.
	clockMargin = 5 * time.Minute
	// mostRecordsDated is how many records of one kind are read to date a backup. Leaving records out can only
	// make the time earlier, which is safe, and among this many some are recent.
	mostRecordsDated = 20_000
)

// beforeAnyTip is older than Solana's mainnet.
var beforeAnyTip = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

// newestRecordTime returns the time of the latest event in a store. It reads no expiry, since those lie ahead.
// It ignores a time after now, which must have come from a wrong clock.
func newestRecordTime(store persistence.Reader, now time.Time) (time.Time, error) {
	newest := beforeAnyTip.Add(clockMargin).UnixMilli()
	note := func(times ...int64) {
		for _, at := range times {
			if at <= now.UnixMilli() {
				newest = max(newest, at)
			}
		}
	}
	account, activity, creator, watch := new(pb.Account), new(pb.Activity), new(pb.Creator), new(pb.Watch)
	err := errors.Join(
		readSome(store, persistence.Accounts, account, func() error {
			for _, session := range account.Sessions {
				note(session.CreatedAt)
			}
			_, err := store.Get(persistence.ActivityKey(account.User.GetId(), account.ActivityCount), activity)
			note(activity.At)
			return err
		}),
		readSome(store, persistence.Creators, creator, func() error { note(creator.LastTipAt); note(creator.PayoutsOpened...); return nil }),
		readSome(store, persistence.Watches, watch, func() error { note(watch.Since); return nil }),
	)
	return time.UnixMilli(newest), err
}

// readSome decodes each of the first records of a range into a message, and then calls visit.
func readSome(store persistence.Reader, records persistence.Range, into proto.Message, visit func() error) error {
	left := mostRecordsDated
	return store.Scan(records, func(r persistence.Record) (bool, error) {
		if err := proto.Unmarshal(r.Value, into); err != nil {
			return false, err
		}
		left--
		return left > 0, visit()
	})
}
