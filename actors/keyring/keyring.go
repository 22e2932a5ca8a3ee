// Package keyring replaces the master key while the service runs, and resets a lost one while it is stopped.
//
// The key file lists keys, oldest first. A record in the store, the ring, says which of them is current. A node
// accepts the current key, the previous key until it is retired, and any later key in its file. So every node
// accepts a new key before the ring makes any node use it. The ring is one record, so a crash leaves a rotation
// either before or after a step, never in between.
package keyring

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"tipstack/actors/pb"
	"tipstack/internal/clustertls"
	"tipstack/internal/masterkey"
	"tipstack/internal/token"
	"tipstack/persistence"
)

// Config holds a Keeper's dependencies.
type Config struct {
	Folder *persistence.Folder
	// Path is the path of the key file. Keys is what the file held when it was last read.
	Path      string
	Keys      []masterkey.Key
	PublicURL string
	Log       *slog.Logger
	Now       func() time.Time
}

// Keeper makes a node's tokens and its cluster certificate use the keys that the ring names.
type Keeper struct {
	Config
	Tokens   *token.Issuer
	Identity clustertls.Identity

	store persistence.Store
	live  atomic.Pointer[[]masterkey.Key]

	mu          sync.Mutex          // held during Follow
	confirmed   persistence.Version // the last version of the ring that the store confirmed as the latest
	lastWarning string
	// commandMu lets only one operator command run at a time.
	commandMu sync.Mutex
}

// Bound returns the key that a data folder is bound to, followed by the later keys. It returns all the keys if the
// folder is new, or if its key is not among them.
func Bound(folder *persistence.Folder, keys []masterkey.Key) []masterkey.Key {
	return keys[max(0, masterkey.Index(keys, folder.KeyFingerprint())):]
}

// Check refuses a key file that starting the node would refuse. It reads only the folder's label, so it works when
// the store cannot be opened.
func Check(folder *persistence.Folder, path string, keys []masterkey.Key) error {
	current := Bound(folder, keys)[0].Fingerprint()
	if err := folder.CheckKey(current); err != nil {
		return err
	}
	_, err := liveKeys(path, keys, &pb.KeyRing{Current: current, Previous: folder.PreviousKey()})
	return err
}

// New binds a new data folder to the file's first key. For a used folder, it refuses a file that lacks the folder's
// key.
func New(c Config) (*Keeper, error) {
	live := Bound(c.Folder, c.Keys)
	k := &Keeper{Config: c, Tokens: token.NewIssuer(live[0], c.PublicURL)}
	if err := c.Folder.BindKey(live[0].Fingerprint()); err != nil {
		return nil, err
	}
	return k, k.use(live)
}

// Attach gives the Keeper the store. That is a step of its own, because opening the store needs the keys.
func (k *Keeper) Attach(store persistence.Store) error {
	k.store = store
	return k.Follow()
}

// Live returns the keys that this node accepts, the current one first.
func (k *Keeper) Live() []masterkey.Key { return *k.live.Load() }

// Fingerprints returns the names by which nodes compare their keys without revealing them.
func Fingerprints(keys []masterkey.Key) (names []string) {
	for _, key := range keys {
		names = append(names, key.Fingerprint())
	}
	return names
}

func (k *Keeper) use(live []masterkey.Key) error {
	k.Tokens.Use(live)
	k.live.Store(&live)
	return k.Identity.Use(live)
}

func (k *Keeper) ring() (*pb.KeyRing, persistence.Version, error) { return readRing(k.store, k.Folder) }

func readRing(store persistence.Reader, folder *persistence.Folder) (*pb.KeyRing, persistence.Version, error) {
	ring := new(pb.KeyRing)
	version, err := store.Get(persistence.KeyRingKey, ring)
	ring.Current = cmp.Or(ring.Current, folder.KeyFingerprint())
	return ring, version, err
}

// Follow reads the key file and the ring again, and switches to the keys that the ring names. After an error the
// node must stop serving.
func (k *Keeper) Follow() error {
	k.mu.Lock()
	defer k.mu.Unlock()
	ring, version, err := k.ring()
	if err != nil {
		return nil // the store reports its own failure
	}
	latest := k.isLatest(version)
	if !latest && ring.Current != k.Folder.KeyFingerprint() {
		return nil // a member that is replaying its log sees old versions of the ring
	}
	unreadable := k.reread(ring)
	live, err := liveKeys(k.Path, k.Keys, ring)
	if err != nil {
		if !latest {
			return nil
		}
		return err
	}
	if unreadable != nil {
		k.warnOnce(unreadable)
	}
	if version == persistence.Absent { // no ring yet, perhaps because this member's store is behind, so accept the file's older keys too
		live = slices.Concat(live, k.Keys[:len(k.Keys)-len(live)])
	}
	if was := k.Live(); !slices.Equal(live, was) {
		if live[0] != was[0] {
			k.Log.Info("the master key has been rotated")
		}
		if err := k.use(live); err != nil {
			return err
		}
	}
	if err := k.Folder.RebindKey(ring.Current, ring.Previous); err != nil {
		k.warnOnce(err) // not fatal, because the key that the folder names is still in the file
	}
	return nil
}

// isLatest reports whether a version of the ring is the latest committed one. It remembers a yes, so the store is
// asked once for each version.
func (k *Keeper) isLatest(version persistence.Version) bool {
	if version != k.confirmed {
		var check persistence.Batch
		check.Require(persistence.KeyRingKey, version)
		if persistence.CommitAndWait(k.store, &check) == nil {
			k.confirmed = version
		}
	}
	return version == k.confirmed
}

// reread loads the key file again. It keeps the keys that it had if the file lacks one that the ring needs.
func (k *Keeper) reread(ring *pb.KeyRing) error {
	if info, err := os.Stat(k.Path); err == nil && !info.Mode().IsRegular() {
		return nil // a pipe can be read only once
	}
	keys, err := masterkey.Read(k.Path)
	if err == nil {
		_, err = liveKeys(k.Path, keys, ring)
	}
	if err == nil {
		k.Keys = keys
	}
	return err
}

func (k *Keeper) warnOnce(err error) {
	if k.lastWarning != err.Error() {
		k.lastWarning = err.Error()
		k.Log.Warn("the master key file needs mending before the next start", "error", err)
	}
}

const lastResort = "If that key is lost for good, the last resort is `tipstack key reset`"

// liveKeys returns the current key, the previous key if there is one, and the keys that are newer than both.
func liveKeys(path string, keys []masterkey.Key, ring *pb.KeyRing) ([]masterkey.Key, error) {
	current := masterkey.Index(keys, ring.Current)
	if current < 0 {
		return nil, fmt.Errorf("%s lacks the current master key: use the file as it was after `tipstack key rotate`. %s", path, lastResort)
	}
	if ring.Previous == "" {
		return keys[current:], nil
	}
	previous := masterkey.Index(keys, ring.Previous)
	if previous < 0 {
		return nil, fmt.Errorf("%s lacks the previous master key, which is needed until `tipstack key retire`: put it back as the first line. %s", path, lastResort)
	}
	return slices.Concat([]masterkey.Key{keys[current], keys[previous]}, keys[max(current, previous)+1:]), nil
}

var errRingChanged = errors.New("another node changed the keys meanwhile: run the command again")

func (k *Keeper) setRing(was persistence.Version, ring *pb.KeyRing) error {
	var b persistence.Batch
	b.Require(persistence.KeyRingKey, was)
	if _, err := b.Put(persistence.KeyRingKey, ring); err != nil {
		return err
	}
	err := persistence.CommitAndWait(k.store, &b)
	if errors.Is(err, persistence.ErrStale) {
		return errRingChanged
	}
	return cmp.Or(err, k.Follow())
}
