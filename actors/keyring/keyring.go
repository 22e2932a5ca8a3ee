// Package keyring replaces the master key while the service runs.
//
// A key file lists keys, oldest first, and the store's ring says which is current. A node accepts that
// one, the one before it until it is retired, and any later one. So every node accepts a new key before
// the ring makes any of them use it. The ring is one record, so a crash leaves it before or after a step.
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

// Config is what a Keeper works with.
type Config struct {
	Folder *persistence.Folder
	// Path is the key file's, and Keys what it held at the start.
	Path      string
	Keys      []masterkey.Key
	PublicURL string
	Log       *slog.Logger
	Now       func() time.Time
}

// Keeper has a node use the keys that the ring names.
type Keeper struct {
	Config
	Tokens   *token.Issuer
	Identity clustertls.Identity

	store persistence.Store
	live  atomic.Pointer[[]masterkey.Key]

	mu        sync.Mutex // of Follow
	confirmed persistence.Version
	complaint string
	// commanding lets one of an operator's commands run at a time.
	commanding sync.Mutex
}

// Bound returns the keys from the one that a folder is bound to. For a new folder, or if that one is not
// there, they are all.
func Bound(folder *persistence.Folder, keys []masterkey.Key) []masterkey.Key {
	return keys[max(0, masterkey.Index(keys, folder.KeyFingerprint())):]
}

// Check is for a folder whose store cannot be opened. It refuses a key file that a start would.
func Check(folder *persistence.Folder, path string, keys []masterkey.Key) error {
	current := Bound(folder, keys)[0].Fingerprint()
	if err := folder.CheckKey(current); err != nil {
		return err
	}
	_, err := choose(path, keys, &pb.KeyRing{Current: current, Previous: folder.PreviousKey()})
	return err
}

// New binds a new folder to the file's first key, and refuses a file that lacks a used folder's key.
func New(c Config) (*Keeper, error) {
	live := Bound(c.Folder, c.Keys)
	k := &Keeper{Config: c, Tokens: token.NewIssuer(live[0], c.PublicURL)}
	if err := c.Folder.BindKey(live[0].Fingerprint()); err != nil {
		return nil, err
	}
	return k, k.use(live)
}

// Attach gives it the store, which could not be opened without the keys.
func (k *Keeper) Attach(store persistence.Store) error {
	k.store = store
	return k.Follow()
}

// Live begins with the current key.
func (k *Keeper) Live() []masterkey.Key { return *k.live.Load() }

// Fingerprints names keys to other nodes.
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

func (k *Keeper) ring() (*pb.KeyRing, persistence.Version, error) {
	ring := new(pb.KeyRing)
	version, err := k.store.Get(persistence.KeyRingKey, ring)
	ring.Current = cmp.Or(ring.Current, k.Folder.KeyFingerprint())
	return ring, version, err
}

// Follow reads the key file and the ring again. After an error the node must not go on serving.
func (k *Keeper) Follow() error {
	k.mu.Lock()
	defer k.mu.Unlock()
	ring, version, err := k.ring()
	if err != nil {
		return nil // the store reports its own failure
	}
	latest := k.isLatest(version)
	if !latest && ring.Current != k.Folder.KeyFingerprint() {
		return nil // a member that replays its log passes through old rings
	}
	unreadable := k.reread(ring)
	live, err := choose(k.Path, k.Keys, ring)
	if err != nil {
		if !latest {
			return nil
		}
		return err
	}
	if unreadable != nil {
		k.complain(unreadable)
	}
	if version == persistence.Absent { // no key has been retired, though a member's store may just be behind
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
		k.complain(err) // the old key is still in the file
	}
	return nil
}

// isLatest asks the store once for each version of the ring.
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

// reread keeps the keys that it has, unless the file holds all that the ring needs.
func (k *Keeper) reread(ring *pb.KeyRing) error {
	if info, err := os.Stat(k.Path); err == nil && !info.Mode().IsRegular() {
		return nil // a pipe gives its key once
	}
	keys, err := masterkey.Read(k.Path)
	if err == nil {
		_, err = choose(k.Path, keys, ring)
	}
	if err == nil {
		k.Keys = keys
	}
	return err
}

func (k *Keeper) complain(err error) {
	if k.complaint != err.Error() {
		k.complaint = err.Error()
		k.Log.Warn("the master key file needs mending before the next start", "error", err)
	}
}

// choose returns the current key, the previous one if any, and those that are newer than both.
func choose(path string, keys []masterkey.Key, ring *pb.KeyRing) ([]masterkey.Key, error) {
	current := masterkey.Index(keys, ring.Current)
	if current < 0 {
		return nil, fmt.Errorf("%s lacks the current master key: use the file as it was after `tipstack key rotate`", path)
	}
	if ring.Previous == "" {
		return keys[current:], nil
	}
	previous := masterkey.Index(keys, ring.Previous)
	if previous < 0 {
		return nil, fmt.Errorf("%s lacks the previous master key, which is needed until `tipstack key retire`: put it back as the first line", path)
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
