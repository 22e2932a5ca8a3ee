package keyring

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"tipstack/actors/pb"
	"tipstack/internal/durable"
	"tipstack/internal/masterkey"
	"tipstack/persistence"
)

// FollowEvery is how often a node must call Follow.
const FollowEvery = time.Second

// Cluster is what a rotation needs of a replicated store, to check that every member holds the keys.
type Cluster interface {
	Members() ([]persistence.MemberStatus, error)
	Behind() error
}

// Rotate makes the next key in the key file the current one, and returns the time of the rotation. A node that runs
// alone adds a new key to its file if there is none. If the previous key has not been retired yet, Rotate only
// finishes that earlier rotation, and again is true.
func (k *Keeper) Rotate(ctx context.Context) (at time.Time, again bool, err error) {
	k.commandMu.Lock()
	defer k.commandMu.Unlock()
	ring, version, err := k.awaitSameKeys(ctx)
	if err != nil {
		return at, false, err
	}
	if again = ring.Previous != ""; !again {
		if len(k.Live()) == 1 {
			if err := k.addKey(); err != nil {
				return at, false, err
			}
		}
		ring = &pb.KeyRing{Current: k.Live()[1].Fingerprint(), Previous: ring.Current, RotatedAt: k.Now().UnixMilli()}
		if err := k.setRing(version, ring); err != nil {
			return at, false, err
		}
	}
	return time.UnixMilli(ring.RotatedAt), again, k.reseal(ctx, ring)
}

// addKey appends a new key to the key file, and syncs the file before any data depends on the key.
func (k *Keeper) addKey() error {
	if _, inCluster := k.store.(Cluster); inCluster {
		return fmt.Errorf("there is no new key yet: make one with `tipstack keygen`, and add it as the last line of every node's key file (here %s)", k.Path)
	}
	if err := appendKey(k.Path, masterkey.Generate()); err != nil {
		return fmt.Errorf("cannot add a key (%w): do it yourself with `tipstack keygen >> %s`, and run this again", err, k.Path)
	}
	if err := k.Follow(); err != nil || len(k.Live()) > 1 {
		return err
	}
	return fmt.Errorf("%s does not hold the current key: put that back first", k.Path)
}

// appendKey atomically adds a key as the last line of an existing key file.
func appendKey(path string, key masterkey.Key) error {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	held, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	text := strings.TrimRight(string(held), "\r\n")
	if text != "" {
		text += "\n"
	}
	return durable.WriteFile(path, []byte(text+key.Text()))
}

// Retire stops accepting the previous key. It refuses if less than wait has passed since the rotation.
func (k *Keeper) Retire(ctx context.Context, wait time.Duration) error {
	k.commandMu.Lock()
	defer k.commandMu.Unlock()
	ring, version, err := k.awaitSameKeys(ctx)
	if err != nil {
		return err
	}
	if ring.Previous == "" {
		return errors.New("there is no old key to retire: `tipstack key rotate` comes first")
	}
	if due := time.UnixMilli(ring.RotatedAt).Add(wait); wait > 0 && k.Now().Before(due) {
		return fmt.Errorf("tokens and intents that the old key made are good until %s: wait, or end them with --now", due.UTC().Format(time.RFC3339))
	}
	if err := k.reseal(ctx, ring); err != nil {
		return err
	}
	return k.setRing(version, &pb.KeyRing{Current: ring.Current, RotatedAt: ring.RotatedAt})
}

// awaitSameKeys returns the ring once every member holds the same keys, so that changing the ring locks no member
// out.
func (k *Keeper) awaitSameKeys(ctx context.Context) (*pb.KeyRing, persistence.Version, error) {
	if err := k.Follow(); err != nil {
		return nil, 0, err
	}
	if err := k.syncKeyFile(); err != nil {
		return nil, 0, err
	}
	for deadline := time.Now().Add(3 * FollowEvery); ; time.Sleep(FollowEvery / 4) {
		ring, version, err := k.ring()
		if err == nil {
			err = k.checkMembers(ring)
		}
		if err == nil || ctx.Err() != nil || time.Now().After(deadline) {
			return ring, version, err
		}
	}
}

// syncKeyFile makes sure that a key which the operator has just added is on the disk.
func (k *Keeper) syncKeyFile() error {
	if info, err := os.Stat(k.Path); err != nil || !info.Mode().IsRegular() {
		return fmt.Errorf("the master key must be in a plain file for this, and %s is not one", k.Path)
	}
	file, err := os.Open(k.Path)
	if err != nil {
		return err
	}
	_ = file.Sync() // a read-only mount may refuse, and has nothing to write
	return file.Close()
}

func (k *Keeper) checkMembers(ring *pb.KeyRing) error {
	own := Fingerprints(k.Live())
	if own[0] != ring.Current {
		return errRingChanged
	}
	cluster, inCluster := k.store.(Cluster)
	if !inCluster {
		return nil
	}
	if why := cluster.Behind(); why != nil {
		return fmt.Errorf("the cluster must finish its upgrade first: %w", why)
	}
	members, err := cluster.Members()
	for _, m := range members {
		if !m.Reachable {
			return fmt.Errorf("%s does not answer, and would be locked out: start it or remove it first", m.Address)
		}
		if !slices.Equal(strings.Fields(m.Keys), own) {
			return fmt.Errorf("%s does not hold the same keys as this node: give every node the same key file", m.Address)
		}
	}
	return err
}
