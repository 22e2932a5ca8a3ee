package replica

import (
	"cmp"
	"errors"
	"fmt"
)

// ReplayAll applies all that a stopped member's Raft files hold, committed or not, and returns the index
// of the last entry. It is for recovering from the loss of a majority.
func ReplayAll(folder Folder, m *StateMachine) (uint64, error) {
	files, err := openFiles(folder, m.db)
	if err != nil {
		// Unwrapping drops the advice of errUntrusted, which is to run this very recovery.
		return 0, fmt.Errorf("%w. To recover from the store alone, move %s out of the folder first", cmp.Or(errors.Unwrap(err), err), folder.raftDir())
	}
	defer files.close()
	snapshot, err := files.latestSnapshot()
	if err != nil {
		return 0, err
	}
	if snapshot.Index > m.Applied() {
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
	if err == nil {
		err = m.replay(files.log, max(snapshot.Index, m.Applied())+1, last)
	}
	return max(last, m.Applied()), err
}
