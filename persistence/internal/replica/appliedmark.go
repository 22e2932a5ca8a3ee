package replica

import (
	"encoding/binary"
	"os"
	"path/filepath"

	"github.com/hashicorp/raft"
)

// Applying an entry does not sync the store, and Pebble keeps such writes in memory for a while. So a node
// that is killed forgets that it has applied its last entries. It would then let the leader of another
// history replace them, as if they had never been committed. Two things prevent that:
//
//   - The file raft/applied names the last applied entry. It is never synced, so it costs next to nothing,
//     and it outlives the process.
//   - The store is synced every second, which bounds what a power cut makes the node forget.

// appliedMark is the file raft/applied. It holds an index and a term.
type appliedMark struct{ *os.File }

func openAppliedMark(folder Folder) (appliedMark, error) {
	file, err := os.OpenFile(filepath.Join(folder.raftDir(), "applied"), os.O_RDWR|os.O_CREATE, 0o600)
	return appliedMark{file}, err
}

// set may fail, as on a full disk. An older mark is still true.
func (m appliedMark) set(entry *raft.Log) {
	_, _ = m.WriteAt(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, entry.Index), entry.Term), 0)
}

// get returns zeros if no entry has been marked.
func (m appliedMark) get() (index, term uint64) {
	var stored [16]byte
	if _, err := m.ReadAt(stored[:], 0); err != nil {
		return 0, 0
	}
	return binary.BigEndian.Uint64(stored[:]), binary.BigEndian.Uint64(stored[8:])
}

// reapply applies again what the store has forgotten. Call it before Raft starts.
func (r *Replica) reapply(snapshot *raft.SnapshotMeta) error {
	index, term := r.files.mark.get()
	var marked raft.Log
	if r.Machine.Applied() < snapshot.Index || r.files.log.GetLog(index, &marked) != nil || marked.Term != term {
		return nil //nolint:nilerr // a snapshot has taken the place of the marked entry
	}
	return r.Machine.replay(r.files.log, r.Machine.Applied()+1, index)
}

// storeSyncer returns a chore that syncs the store if entries have been applied since its last run.
func (r *Replica) storeSyncer() func() {
	var synced uint64
	return func() {
		if applied := r.Machine.Applied(); applied != synced && r.Machine.db.Sync() == nil {
			synced = applied
		}
	}
}
