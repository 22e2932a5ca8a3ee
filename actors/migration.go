package actors

import (
	"context"
	"errors"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/persistence"
)

const (
	// emailIndexFormat is the first data format in which registering stores the email index.
	emailIndexFormat = 2
	// migrationStep is how many accounts one batch of a migration covers.
	migrationStep = 256
)

// Migrate builds the email index: for each creator, a record with its account's email. Format 1 did not store these.
// It runs while the node serves, and returns when any node has finished the index or when ctx ends. It is safe to
// interrupt at any point.
func (s *System) Migrate(ctx context.Context) {
	for {
		if version, err := s.Store.Get(persistence.EmailsIndexedKey, nil); err == nil && version != persistence.Absent {
			return
		}
		// While the cluster is at an older format, an older node may still register accounts without the index.
		if s.format() >= emailIndexFormat && s.owns(0) {
			err := s.indexEmails(ctx)
			if err == nil || ctx.Err() != nil {
				return
			}
			s.Log.Debug("the index of accounts is not complete yet", "error", err) // the store reports its own trouble
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
		}
	}
}

// indexEmails writes the index in batches, and then the record that marks it complete.
func (s *System) indexEmails(ctx context.Context) error {
	remaining := persistence.Accounts
	for ctx.Err() == nil {
		var batch persistence.Batch
		var last persistence.Key
		count := 0
		err := s.Store.Scan(remaining, func(r persistence.Record) (bool, error) {
			last, count = append(persistence.Key(nil), r.Key...), count+1
			stored := new(pb.Account)
			if err := proto.Unmarshal(r.Value, stored); err != nil {
				return false, err
			}
			batch.Require(last, r.Version)
			_, err := batch.Put(persistence.EmailKey(stored.User.GetId()), &pb.User{Email: stored.User.GetEmail()})
			return count < migrationStep, err
		})
		if err == nil && count == 0 {
			_, err = batch.Put(persistence.EmailsIndexedKey, pb.OK)
		}
		if err == nil {
			err = persistence.CommitAndWait(s.Store, &batch)
		}
		switch {
		case errors.Is(err, persistence.ErrStale): // an account changed meanwhile, so this batch is made again
		case err != nil || count == 0:
			return err
		default:
			remaining.From = slices.Concat(last, []byte{0})
		}
	}
	return ctx.Err()
}
