package persistence

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/hashicorp/raft"

	"tipstack/internal/durable"
)

// raftFiles are a member's log and snapshots.
type raftFiles struct {
	log       raftLog
	snapshots *raft.FileSnapshotStore
}

// errUnsound words the refusal of files that are damaged, or that disagree with each other. Such a
// member has forgotten what it acknowledged, and its vote could elect a leader that lacks it.
func errUnsound(folder *Folder, why error) error {
	return fmt.Errorf("this member's files in %s cannot be trusted: %w. Empty the folder and start it again, and it will be sent the cluster's data; "+
		"if the other members are lost too, keep the folder and run `tipstack cluster recover`", folder.Dir, why)
}

// snapshotsDir is where the library puts them.
func (f *Folder) snapshotsDir() string { return filepath.Join(f.raftDir(), "snapshots") }

func openRaftFiles(folder *Folder, store *database) (*raftFiles, error) {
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
	log, err := openLog(folder, store)
	if err != nil {
		return nil, errUnsound(folder, fmt.Errorf("cannot open the Raft log: %w", err))
	}
	return &raftFiles{log, snapshots}, nil
}

// openLog migrates a log of format 1 once the folder has left that format. Until the old file is
// removed it is the log, so a crash only means starting the copy again.
func openLog(folder *Folder, store *database) (raftLog, error) {
	oldPath, dir := filepath.Join(folder.raftDir(), "log.db"), filepath.Join(folder.raftDir(), "log")
	if folder.currentLabel().Format < 2 {
		return openBoltLog(oldPath)
	}
	open := func() (raftLog, error) {
		d, err := openPebble(Options{Dir: dir, FS: store.FS, Log: store.Log}, store.fuse, logTuning)
		return pebbleLog{d}, err
	}
	if _, err := os.Stat(oldPath); errors.Is(err, os.ErrNotExist) {
		return open()
	}
	old, err := openBoltLog(oldPath)
	if err != nil {
		return nil, err
	}
	defer old.Close()
	if err := store.FS.RemoveAll(dir); err != nil {
		return nil, err
	}
	log, err := open()
	if err != nil {
		return nil, err
	}
	if err = copyLog(old, log); err == nil {
		err = durable.Remove(oldPath)
	}
	if err != nil {
		return nil, errors.Join(err, log.Close())
	}
	store.Log.Info("migrated the Raft log to format 2")
	return log, nil
}

func removeRaftFiles(folder *Folder, store *database) error {
	if err := errors.Join(store.FS.RemoveAll(folder.raftDir()), os.RemoveAll(folder.raftDir())); err != nil {
		return err
	}
	dir, err := store.FS.OpenDir(folder.Dir)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

func (f *raftFiles) hasState() (bool, error) { return raft.HasExistingState(f.log, f.log, f.snapshots) }

// latestSnapshot has index 0 when there is none.
func (f *raftFiles) latestSnapshot() (*raft.SnapshotMeta, error) {
	all, err := f.snapshots.List()
	if err != nil || len(all) == 0 {
		return new(raft.SnapshotMeta), err
	}
	return all[0], nil
}

// disagreement returns nil if the log, the snapshot and a store at an index can all be from one moment.
func (f *raftFiles) disagreement(snapshot *raft.SnapshotMeta, applied uint64) error {
	term, _ := f.log.GetUint64(termKey) // a member always has one
	first, errFirst := f.log.FirstIndex()
	last, errLast := f.log.LastIndex()
	switch {
	case errFirst != nil || errLast != nil:
		return errors.Join(errFirst, errLast)
	case term == 0 && applied <= 1 && snapshot.Index == 1 && snapshot.Size == 0: // a founder before its first election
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

// contentIndex is the last entry that a snapshot's content holds, or 0 if it has none that can be read.
// One that was received is the sender's live store, so it is ahead of the log until that has caught up.
func (f *raftFiles) contentIndex(snapshot *raft.SnapshotMeta) uint64 {
	if snapshot.Size == 0 {
		return 0
	}
	_, content, err := f.snapshots.Open(snapshot.ID)
	if err != nil {
		return 0
	}
	defer content.Close()
	for dump := bufio.NewReader(content); ; {
		key, errKey := readField(dump)
		value, errValue := readField(dump)
		if errKey != nil || errValue != nil || len(value) < versionSize {
			return 0
		}
		if bytes.Equal(key, appliedKey) {
			return binary.BigEndian.Uint64(value)
		}
	}
}
