package main

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strings"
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

type restoreCommand struct {
	dataFlag
	From string `required:"" placeholder:"FILE" help:"The backup."`
}

func (c *restoreCommand) Run() error {
	backup, err := os.Open(c.From)
	if err != nil {
		return fmt.Errorf("--from: %w", err)
	}
	defer backup.Close()
	if err := persistence.Restore(c.Data, backup, persistence.Options{Log: slog.Default()}); err != nil {
		return fmt.Errorf("nothing was restored: %w", err)
	}
	fmt.Printf("Restored into %s. Serve it with the master key file as it was when the backup was made.\n", c.Data)

	since, err := c.timeBeforeBackup()
	if err != nil {
		fmt.Fprintf(os.Stderr, "tipstack: warning: the backup's age could not be read, so the command below searches further back than it needs to: %v\n", err)
	}
	dir, err := filepath.Abs(c.Data)
	if err != nil {
		dir = c.Data
	}
	fmt.Printf("Tips that were paid after the backup have no record. Once the node is serving, find them with:\n\n"+
		"  tipstack payments rescan --since %s --data %s\n", formatTime(since), shellWord(dir))
	return nil
}

// timeBeforeBackup returns a time that is not after the moment of the backup, even together with an error.
// A backup does not say when it was made, and a file's own time changes when the file is copied. But no
// record in a backup was written after it.
func (c *restoreCommand) timeBeforeBackup() (time.Time, error) {
	folder, err := persistence.LockFolder(c.Data)
	if err != nil {
		return beforeAnyTip, err
	}
	defer func() { _ = folder.Unlock() }()
	local, err := persistence.OpenLocal(persistence.Options{Dir: folder.StoreDir(), Log: slog.Default(), ReadOnly: true})
	if err != nil {
		return beforeAnyTip, err
	}
	newest, err := newestRecordTime(local, time.Now())
	return newest.Add(-clockMargin), errors.Join(err, local.Close())
}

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

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// shellWord quotes text if a shell would otherwise split or expand it.
func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
