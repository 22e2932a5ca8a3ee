package persistence

import (
	"errors"

	"tipstack/persistence/internal/disk"
	"tipstack/persistence/internal/membership"
	"tipstack/persistence/internal/replica"
)

// Package membership knows nothing of keys, batches or the label's file. The two types here translate for it.

// membershipStore is the membership.Store.
type membershipStore struct {
	*logApplier
	proposer *proposer
}

// Commit, unlike that of Replicated, also works in a cluster of format 1, so that the format can be raised.
func (s membershipStore) Commit(b *Batch, done func(error)) { s.proposer.commit(b, done) }

func (s membershipStore) HasAccounts() (found bool, err error) {
	err = s.Scan(Accounts, func(Record) (bool, error) {
		found = true
		return false, nil
	})
	return found, err
}

func (s membershipStore) Roster() (roster membership.Roster, version Version, err error) {
	stored := new(Roster)
	version, err = s.Get(rosterKey, stored)
	for _, m := range stored.Members {
		roster = append(roster, membership.RosterEntry{Address: m.Address, ID: m.Id, Draining: m.Draining})
	}
	return roster, version, err
}

func storedRoster(roster membership.Roster) *Roster {
	stored := new(Roster)
	for _, m := range roster {
		stored.Members = append(stored.Members, &Member{Address: m.Address, Id: m.ID, Draining: m.Draining})
	}
	return stored
}

func (s membershipStore) ReplaceRoster(roster membership.Roster, version Version) (bool, error) {
	b := Batch{Revokes: true} // a node whose disk is nearly full must be able to step aside
	b.Require(rosterKey, version)
	if _, err := b.Put(rosterKey, storedRoster(roster)); err != nil {
		return false, err
	}
	err := CommitAndWait(s, &b)
	if errors.Is(err, ErrStale) {
		return false, nil
	}
	return err == nil, err
}

func (s membershipStore) WatchRoster(changed chan<- struct{}) (cancel func()) {
	return s.Subscribe(rosterKey, changed)
}

// RaiseFormat checks the stored format, because a new leader may not have applied an earlier raise yet,
// and would otherwise lower the format.
func (s membershipStore) RaiseFormat(from, to int) error {
	// A cluster of format 1 serves nothing until this batch is stored, so a nearly full disk must take it.
	b := Batch{Ops: []*Op{formatOp(to)}, Revokes: from == 1}
	if from == 1 {
		b.Require(formatKey, Absent)
	} else {
		b.Require(formatKey, Version(from))
	}
	if err := CommitAndWait(s, &b); !errors.Is(err, ErrStale) {
		return err
	}
	return nil
}

func (s membershipStore) PrepareToFound() error {
	return s.forgetLog(&Op{Key: disk.AppliedKey, Version: replica.FoundingIndex}, formatOp(Format))
}

func (s membershipStore) PrepareToJoin() error { return s.forgetLog() }

// membershipLabel is the membership.Label.
type membershipLabel struct{ folder *Folder }

func (l membershipLabel) Cluster() string {
	if member := l.folder.currentLabel().Member; member != nil {
		return member.Cluster
	}
	return ""
}

func (l membershipLabel) Format() int { return l.folder.currentLabel().Format }

func (l membershipLabel) SetMember(cluster, address string, format int) error {
	return l.folder.relabel(func(l *label) { l.Member, l.Format = &memberLabel{Cluster: cluster, Address: address}, format })
}

func (l membershipLabel) RaiseFormat(format int) error { return l.folder.raiseFormat(format) }
