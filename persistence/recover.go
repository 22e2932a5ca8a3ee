package persistence

import (
	"errors"

	"tipstack/persistence/internal/disk"
	"tipstack/persistence/internal/replica"
)

// Recover turns a stopped member's folder into that of a node that runs alone, and returns the index of
// the last log entry that the member held. It applies every entry, since any of them may have been
// acknowledged. If Recover is interrupted, it can be run again.
func Recover(folder *Folder, o Options) (last uint64, err error) {
	if folder.label.Member == nil {
		return 0, errors.New("this folder is not a cluster member's: there is nothing to recover, or it has been recovered already")
	}
	d, err := openDatabase(o, tuneStore)
	if err != nil {
		return 0, err
	}
	member := *folder.label.Member
	member.Recovering = true
	if err = folder.setMember(&member); err == nil {
		last, err = applyWholeLog(folder, d)
	}
	if err = errors.Join(err, d.close()); err != nil {
		return 0, err
	}
	if err := replica.RemoveFiles(folder.raftFolder(), d.db); err != nil {
		return 0, err
	}
	return last, folder.setMember(nil)
}

func applyWholeLog(folder *Folder, d *database) (uint64, error) {
	applier, err := newLogApplier(d, folder.raiseFormat)
	if err != nil {
		return 0, err
	}
	last, err := replica.ReplayAll(folder.raftFolder(), applier.machine)
	if err != nil {
		return 0, err
	}
	// The applied index stays, so that a second run applies nothing twice.
	return last, applier.forgetLog(&Op{Key: disk.AppliedKey, Version: last})
}
