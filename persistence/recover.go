package persistence

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/hashicorp/raft"
)

// Recover turns a stopped member's folder into that of a node that runs alone, and returns the last
// log entry that it held. It applies every entry, since any of them may have been acknowledged.
// If it is interrupted it can be run again.
func Recover(folder *Folder, o Options) (last uint64, err error) {
	if folder.label.Member == nil {
		return 0, errors.New("this folder is not a cluster member's: there is nothing to recover, or it has been recovered already")
	}
	d, err := openDatabase(o)
	if err != nil {
		return 0, err
	}
	member := *folder.label.Member
	member.Recovering = true
	if err = folder.setMembership(&member); err == nil {
		last, err = replayAll(folder, d)
	}
	if err = errors.Join(err, d.close()); err != nil {
		return 0, err
	}
	if err := removeRaftFiles(folder, d); err != nil {
		return 0, err
	}
	return last, folder.setMembership(nil)
}

func replayAll(folder *Folder, d *database) (uint64, error) {
	m, err := newStateMachine(d)
	if err != nil {
		return 0, err
	}
	files, err := openRaftFiles(folder, d)
	if err != nil {
		return 0, fmt.Errorf("%w. To recover from the store alone, remove %s first", cmp.Or(errors.Unwrap(err), err), folder.raftDir())
	}
	defer files.log.Close()
	snapshot, err := files.latestSnapshot()
	if err != nil {
		return 0, err
	}
	if snapshot.Index > m.applied.Load() {
		if snapshot.Size == 0 {
			return 0, errors.New("the store has lost entries that the log no longer has: recover another member, or restore a backup")
		}
		_, content, err := files.snapshots.Open(snapshot.ID)
		if err != nil {
			return 0, err
		}
		if err := errors.Join(m.Restore(content), content.Close()); err != nil {
			return 0, err
		}
	}
	last, err := files.log.LastIndex()
	for index := max(snapshot.Index, m.applied.Load()) + 1; err == nil && index <= last; index++ {
		var entry raft.Log
		if err = files.log.GetLog(index, &entry); err == nil {
			err = m.applyEntries([]*raft.Log{&entry})
		}
	}
	if err != nil {
		return 0, err
	}
	last = max(last, m.applied.Load())
	return last, m.forgetLog(&Op{Key: appliedKey, Version: last}) // where a second run would start
}
