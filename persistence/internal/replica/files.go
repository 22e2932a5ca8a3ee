package replica

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/hashicorp/raft"

	"tipstack/internal/durable"
	"tipstack/persistence/internal/disk"
)

// Folder is the data folder. The Raft files are in its subfolder raft.
type Folder struct {
	Dir string
	// HasFormat1Log is set for a member that the program of format 1 may still be started on. Such a
	// member's log stays in its old file until Start.
	HasFormat1Log bool
}

func (f Folder) raftDir() string { return filepath.Join(f.Dir, "raft") }

// snapshotsDir is where the library puts the snapshots.
func (f Folder) snapshotsDir() string { return filepath.Join(f.raftDir(), "snapshots") }

func (f Folder) logDir() string { return filepath.Join(f.raftDir(), "log") }

func (f Folder) boltLogPath() string { return filepath.Join(f.raftDir(), "log.db") }

// errUntrusted refuses files that are damaged, or that disagree with each other. Such a member has
// forgotten entries that it acknowledged, and its vote could elect a leader that lacks them.
func (f Folder) errUntrusted(why error) error {
	return fmt.Errorf("this member's files in %s cannot be trusted: %w. Keep the folder, since it may hold the only copy of some writes. "+
		"If the other members have a leader, move the folder aside and start this node on a new one, and it will be sent the cluster's data; "+
		"if they are lost too, run `tipstack cluster recover`", f.Dir, why)
}

// files are a member's Raft log and Raft snapshots.
type files struct {
	folder    Folder
	store     *disk.DB // the log shares its file system and its health
	log       raftLog
	snapshots *raft.FileSnapshotStore
	mark      appliedMark
}

func openFiles(folder Folder, store *disk.DB) (*files, error) {
	if err := durable.MkdirAll(folder.raftDir()); err != nil {
		return nil, err
	}
	unfinished, _ := filepath.Glob(filepath.Join(folder.snapshotsDir(), "*.tmp")) // left by a crash
	for _, dir := range unfinished {
		if err := os.RemoveAll(dir); err != nil {
			return nil, err
		}
	}
	snapshots, err := raft.NewFileSnapshotStoreWithLogger(folder.raftDir(), 1, raftLogger(store.Log))
	if err != nil {
		return nil, err
	}
	f := &files{folder: folder, store: store, snapshots: snapshots}
	// As long as the file of format 1 exists, that file is the log: see migrateLog.
	if _, missing := os.Stat(folder.boltLogPath()); folder.HasFormat1Log || !errors.Is(missing, os.ErrNotExist) {
		f.log, err = openBoltLog(folder.boltLogPath())
	} else {
		f.log, err = openPebbleLog(folder.logDir(), store)
	}
	if err != nil {
		return nil, folder.errUntrusted(fmt.Errorf("cannot open the Raft log: %w", err))
	}
	if f.mark, err = openAppliedMark(folder); err != nil {
		return nil, errors.Join(err, f.log.Close())
	}
	return f, nil
}

func (f *files) close() error {
	_ = f.mark.Close() // holds nothing that must be kept
	return f.log.Close()
}

// reset replaces the files with empty ones of the present format.
func (f *files) reset() error {
	if err := errors.Join(f.close(), RemoveFiles(f.folder, f.store)); err != nil {
		return err
	}
	empty, err := openFiles(Folder{Dir: f.folder.Dir}, f.store)
	if err == nil {
		*f = *empty
	}
	return err
}

// RemoveFiles deletes a folder's Raft files, which must not be open.
func RemoveFiles(folder Folder, store *disk.DB) error {
	// The log is on the store's file system. The library always keeps snapshots on the real one.
	if err := errors.Join(store.FS.RemoveAll(folder.raftDir()), os.RemoveAll(folder.raftDir())); err != nil {
		return err
	}
	dir, err := store.FS.OpenDir(folder.Dir)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// latestSnapshot returns a snapshot with index 0 when there is none.
func (f *files) latestSnapshot() (*raft.SnapshotMeta, error) {
	all, err := f.snapshots.List()
	if err != nil || len(all) == 0 {
		return new(raft.SnapshotMeta), err
	}
	return all[0], nil
}

// latestConfiguration returns the last list of members in the log, or else the one in the snapshot.
func (f *files) latestConfiguration() (raft.Configuration, error) {
	snapshot, err := f.latestSnapshot()
	if err != nil {
		return raft.Configuration{}, err
	}
	index, err := f.log.LastIndex()
	for ; err == nil && index > snapshot.Index; index-- {
		var entry raft.Log
		if err = f.log.GetLog(index, &entry); err == nil && entry.Type == raft.LogConfiguration {
			return raft.DecodeConfiguration(entry.Data), nil
		}
	}
	return snapshot.Configuration, err
}

// checkAgreement returns nil if the log, the snapshot and the store's applied index can all be from the
// same moment.
func (f *files) checkAgreement(snapshot *raft.SnapshotMeta, applied uint64) error {
	term, _ := f.log.GetUint64(termKey) // 0 if there is none
	first, errFirst := f.log.FirstIndex()
	last, errLast := f.log.LastIndex()
	switch {
	case errFirst != nil || errLast != nil:
		return errors.Join(errFirst, errLast)
	case term == 0 && applied <= FoundingIndex && snapshot.Index == FoundingIndex && snapshot.Size == 0:
		return nil // a founder before its first election is the only member without a term
	case term == 0:
		return errors.New("the Raft log is missing")
	case first > snapshot.Index+1:
		return fmt.Errorf("the snapshot before entry %d of the Raft log is missing", first)
	case applied < snapshot.Index && snapshot.Size == 0:
		return fmt.Errorf("the store ends at entry %d, though it once held entry %d", applied, snapshot.Index)
	case applied > max(last, snapshot.Index) && applied > f.contentIndex(snapshot):
		return fmt.Errorf("the Raft log ends at entry %d, though entry %d has been applied", last, applied)
	}
	return nil
}

// copiedUpTo returns the applied index inside the latest snapshot, if this node has received that snapshot.
// If the snapshots cannot be listed, it returns 0.
func (f *files) copiedUpTo() uint64 {
	snapshot, _ := f.latestSnapshot()
	return f.contentIndex(snapshot)
}

// contentIndex returns the applied index inside a snapshot's content, or 0 if there is no readable
// content. A received snapshot is the sender's live store. So its content can be ahead of the
// snapshot's own index, and ahead of this member's log until the log has caught up.
func (f *files) contentIndex(snapshot *raft.SnapshotMeta) uint64 {
	if snapshot.Size == 0 {
		return 0
	}
	_, content, err := f.snapshots.Open(snapshot.ID)
	if err != nil {
		return 0
	}
	defer content.Close()
	return disk.AppliedIndexIn(content)
}
