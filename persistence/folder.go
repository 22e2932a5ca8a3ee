package persistence

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"tipstack/internal/durable"
	"tipstack/persistence/internal/replica"
)

// Folder is a data folder, locked against other processes.
type Folder struct {
	Dir  string
	lock io.Closer

	mu    sync.Mutex // a member relabels its folder while it serves
	label label      // zero in a new folder
}

// label is the content of format.json. It is written last when a folder is made.
type label struct {
	Format         int    `json:"format"`
	KeyFingerprint string `json:"keyFingerprint"`
	// PreviousKey is the fingerprint of a key that has been replaced, but not retired.
	PreviousKey string `json:"previousKey,omitempty"`
	// ResettingKey is set while a lost master key is being replaced. Some records may then still depend on that key.
	ResettingKey bool `json:"resettingKey,omitempty"`
	// Network repeats the record at NetworkKey, for commands that cannot open the store while a node runs.
	Network string `json:"network,omitempty"`
	// Member is set once the node belongs to a cluster.
	Member *memberLabel `json:"member,omitempty"`
}

// memberLabel ties a folder to one address in one cluster.
type memberLabel struct {
	Cluster string `json:"cluster"`
	Address string `json:"address"`
	// Recovering is set while Recover runs. The store may then hold entries that the cluster never committed.
	Recovering bool `json:"recovering,omitempty"`
	// ForkedFrom is set once the member has found that its history is not the cluster's. It names who had
	// the cluster's.
	ForkedFrom string `json:"forkedFrom,omitempty"`
}

// LockFolder locks dir, and makes it if there is none. It refuses a format that this program cannot read.
func LockFolder(dir string) (*Folder, error) {
	if err := durable.MkdirAll(dir); err != nil {
		return nil, fmt.Errorf("cannot make the data folder (%w): choose a writable one with --data", err)
	}
	lock, err := vfs.Default.Lock(filepath.Join(dir, "LOCK"))
	if _, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("cannot write to the data folder (%w): fix its permissions or choose another with --data", err)
	}
	if err != nil {
		return nil, fmt.Errorf("the data folder %s is in use by another tipstack: stop that one or choose another folder with --data", dir)
	}
	f := &Folder{Dir: dir, lock: lock}
	if err := f.readLabel(); err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return f, nil
}

// PeekFolder reads a folder's label without locking or changing anything, so it works while a node runs
// there. The folder need not exist.
func PeekFolder(dir string) (*Folder, error) {
	f := &Folder{Dir: dir}
	return f, f.readLabel()
}

func (f *Folder) labelPath() string { return filepath.Join(f.Dir, "format.json") }

// StoreDir is where Pebble keeps its files.
func (f *Folder) StoreDir() string { return filepath.Join(f.Dir, "store") }

func (f *Folder) raftFolder() replica.Folder {
	l := f.currentLabel()
	return replica.Folder{Dir: f.Dir, HasFormat1Log: l.Member != nil && l.Format == 1}
}

func (f *Folder) readLabel() error {
	data, err := os.ReadFile(f.labelPath())
	if errors.Is(err, fs.ErrNotExist) {
		if files, _ := os.ReadDir(f.StoreDir()); len(files) > 0 {
			return fmt.Errorf("%s is missing although the folder holds a store: put it back, or restore a backup into a new folder", f.labelPath())
		}
		return nil
	}
	if err != nil {
		return err
	}
	err = json.Unmarshal(data, &f.label)
	if f.label.Format > Format {
		return fmt.Errorf("the data folder %s has format %d and this tipstack reads up to %d: upgrade tipstack", f.Dir, f.label.Format, Format)
	}
	if err != nil || f.label.Format < 1 || f.label.KeyFingerprint == "" {
		return fmt.Errorf("%s is damaged: put it back, or restore a backup into a new folder", f.labelPath())
	}
	if _, err := os.Stat(f.StoreDir()); err != nil {
		return fmt.Errorf("the store is missing from a folder that had one (%w): put it back, or restore a backup into a new folder", err)
	}
	return nil
}

func (f *Folder) currentLabel() label {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.label
}

// relabel replaces the label atomically, if edit changes it.
func (f *Folder) relabel(edit func(*label)) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	l := f.label
	if edit(&l); l == f.label {
		return nil
	}
	data, err := json.Marshal(l)
	if err != nil {
		return err
	}
	if err := durable.WriteFile(f.labelPath(), append(data, '\n')); err != nil {
		return err
	}
	f.label = l
	return nil
}

// IsNew reports whether the folder has never been bound to a master key.
func (f *Folder) IsNew() bool { return f.label.Format == 0 }

// BindKey ties a new folder to a master key. For a used folder it does what CheckKey does.
func (f *Folder) BindKey(fingerprint string) error {
	if f.IsNew() {
		if err := durable.MkdirAll(f.StoreDir()); err != nil {
			return err
		}
		return f.relabel(func(l *label) { l.Format, l.KeyFingerprint = Format, fingerprint })
	}
	return f.CheckKey(fingerprint)
}

// CheckKey returns an error if the folder is bound to another master key, or if a reset of its key is unfinished.
func (f *Folder) CheckKey(fingerprint string) error {
	if f.ResettingKey() {
		return fmt.Errorf("the reset of the master key of %s was interrupted: run `tipstack key reset --yes` again, with the same --data and --master-key-file", f.Dir)
	}
	if !f.IsNew() && f.label.KeyFingerprint != fingerprint {
		return fmt.Errorf("wrong master key: the data in %s was made with another one; point --master-key-file at that key, which for an older backup may be a retired one. If this is a new cluster node that was first given a wrong key and has never joined: give it a new folder instead. If the key is lost for good, the last resort is `tipstack key reset`", f.Dir)
	}
	return nil
}

// KeyFingerprint returns the fingerprint of the master key that the folder is bound to, or "".
func (f *Folder) KeyFingerprint() string { return f.currentLabel().KeyFingerprint }

// PreviousKey returns the fingerprint of a master key that has been replaced but not retired, or "".
func (f *Folder) PreviousKey() string { return f.currentLabel().PreviousKey }

// RebindKey records the fingerprints of the master keys after a rotation.
func (f *Folder) RebindKey(current, previous string) error {
	return f.relabel(func(l *label) { l.KeyFingerprint, l.PreviousKey = current, previous })
}

// BeginKeyReset makes CheckKey refuse every key until EndKeyReset. It also migrates the folder, because a program of
// an older format would ignore the mark.
func (f *Folder) BeginKeyReset() error {
	if _, err := f.Migrate(); err != nil {
		return err
	}
	return f.relabel(func(l *label) { l.ResettingKey = true })
}

// ResettingKey reports whether a reset of the master key has begun and not ended.
func (f *Folder) ResettingKey() bool { return f.currentLabel().ResettingKey }

// EndKeyReset binds the folder to the master keys that a reset has left it with.
func (f *Folder) EndKeyReset(current, previous string) error {
	return f.relabel(func(l *label) { l.KeyFingerprint, l.PreviousKey, l.ResettingKey = current, previous, false })
}

// Network returns the Solana network that NoteNetwork has recorded, or "".
func (f *Folder) Network() string { return f.currentLabel().Network }

// NoteNetwork records the Solana network of the payments in the label.
func (f *Folder) NoteNetwork(name string) error {
	return f.relabel(func(l *label) { l.Network = name })
}

// CheckAddress returns an error if the folder belongs to a cluster member with another address. An empty
// address means a node that runs alone. On a member's folder, such a node would accept writes that the
// cluster knows nothing of.
func (f *Folder) CheckAddress(address string) error {
	switch m := f.label.Member; {
	case m != nil && m.Recovering:
		return fmt.Errorf("the recovery of the data folder %s was interrupted: run `tipstack cluster recover` again", f.Dir)
	case f.Forked():
		return f.errForked(m.ForkedFrom)
	case m == nil || m.Address == address:
		return nil
	case address == "":
		return fmt.Errorf("the data folder %s belongs to a cluster: start it with --cluster-listen %s and --peers, or, if the cluster is lost for good, run `tipstack cluster recover`", f.Dir, m.Address)
	default:
		return fmt.Errorf("the data folder %s belongs to the member %s: give that as --cluster-listen, or keep this folder and add the new address as a new member, with a new folder", f.Dir, m.Address)
	}
}

func (f *Folder) setMember(m *memberLabel) error {
	return f.relabel(func(l *label) { l.Member = m })
}

// Migrate brings the folder of a node that runs alone to this program's format, and returns the format
// that the folder had. Only the label changes, so a crash leaves either the old label or the new one. Call
// Migrate before the first write. Do not call it for a cluster member, whose folder follows its cluster.
func (f *Folder) Migrate() (was int, err error) {
	return f.currentLabel().Format, f.raiseFormat(Format)
}

func (f *Folder) raiseFormat(to int) error {
	return f.relabel(func(l *label) { l.Format = max(l.Format, to) })
}

// Unlock lets another process have the folder.
func (f *Folder) Unlock() error { return f.lock.Close() }
