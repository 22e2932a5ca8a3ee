package keyring

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"tipstack/actors/pb"
	"tipstack/internal/durable"
	"tipstack/internal/masterkey"
	"tipstack/internal/token"
	"tipstack/persistence"
)

// Reset gives a new master key to a stopped node that has lost one. Its steps are:
//
//  1. Add a new key to the key file.
//  2. Mark the folder's label, so that no node starts on it.
//  3. Store a ring that names the new key.
//  4. Rewrite the records, each account together with its creator and its mail.
//  5. Bind the label to the new key, and remove the mark.
//
// So a run that is cut off can be repeated. If it had finished step 3, the file fits the ring, and the next run goes on
// with the same key. Otherwise the next run adds another key, and nothing depends on the first.
type Reset struct {
	Folder *persistence.Folder
	Store  persistence.Store
	// Path is the path of the key file, which need not exist.
	Path string
	Now  time.Time
	// DryRun makes Run report the same, but write nothing.
	DryRun bool
	// Report is called for each account that loses something, in the order of their emails. After a run that was cut
	// off, it is also called for the accounts that that run had finished.
	Report func(Loss) error
}

// Loss is what one account loses in a reset.
type Loss struct {
	Email string
	// What describes the loss, such as "authenticator app, 2 webhooks".
	What string
	// LockedOut is set if the account has neither a passkey nor a recovery code to use in place of its app.
	LockedOut bool
}

// Outcome is what a reset has done, apart from the losses of accounts.
type Outcome struct {
	// KeptOldKey is set if the file held one of the two keys of a rotation. That key is now the previous one.
	KeptOldKey bool
	// DroppedCertificate is set if a certificate for https, or its ACME account, was encrypted with a lost key.
	DroppedCertificate bool
}

// Run resets the key. It refuses a key file that fits the folder.
func (r Reset) Run(ctx context.Context) (Outcome, error) {
	keys, err := readRemainingKeys(r.Path)
	if err != nil {
		return Outcome{}, err
	}
	ring, _, err := readRing(r.Store, r.Folder)
	if err != nil {
		return Outcome{}, err
	}
	resumed := r.Folder.ResettingKey()
	if _, lacking := liveKeys(r.Path, keys, ring); lacking != nil {
		fresh := masterkey.Generate()
		if err := r.addKey(fresh); err != nil {
			return Outcome{}, err
		}
		ring = &pb.KeyRing{Current: fresh.Fingerprint(), Previous: remainingKey(keys, ring), RotatedAt: r.Now.UnixMilli()}
		keys = append(keys, fresh)
	} else if !resumed && masterkey.Index(keys, r.Folder.KeyFingerprint()) >= 0 {
		return Outcome{}, fmt.Errorf("%s fits the data in %s, so nothing is lost and nothing was changed: to replace a key that you still have, use `tipstack key rotate`", r.Path, r.Folder.Dir)
	}

	w := &rewrite{Reset: r, tokens: new(token.Issuer), ring: ring, resumed: resumed}
	w.tokens.Use(keys) // any key in the file may open a secret, even one that the ring does not name
	if !r.DryRun {
		err = r.Folder.BeginKeyReset()
	}
	if err == nil {
		err = w.run(ctx)
	}
	if err == nil && !r.DryRun {
		err = r.Folder.EndKeyReset(ring.Current, ring.Previous)
	}
	if err != nil && !r.DryRun {
		err = fmt.Errorf("the reset is not finished (%w): run the same command again", err)
	}
	return Outcome{KeptOldKey: ring.Previous != "", DroppedCertificate: w.droppedCertificate}, err
}

// readRemainingKeys returns the keys in the key file, or none if the file is missing or blank. It refuses a file that
// it cannot read, because that file may hold a key, and must not be replaced.
func readRemainingKeys(path string) ([]masterkey.Key, error) {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil, fmt.Errorf("the master key must be in a plain file for this, and %s is not one: name another with --master-key-file", path)
	}
	held, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the master key (%w): it may not be lost, so fix the file's permissions", err)
	}
	if len(bytes.TrimSpace(held)) == 0 {
		return nil, nil
	}
	keys, err := masterkey.Read(path)
	if err != nil {
		return nil, fmt.Errorf("%w. Mend the file, or put a # before each line that you cannot mend. If that leaves no key, move the file aside", err)
	}
	return keys, nil
}

// remainingKey returns the fingerprint of a key that the ring names and the file still holds, or "". Keeping that key
// as the previous one lets the tokens and links that it made work until it is retired.
func remainingKey(keys []masterkey.Key, ring *pb.KeyRing) string {
	for _, fingerprint := range []string{ring.Current, ring.Previous} {
		if masterkey.Index(keys, fingerprint) >= 0 {
			return fingerprint
		}
	}
	return ""
}

func (r Reset) addKey(key masterkey.Key) error {
	if r.DryRun {
		return nil
	}
	err := appendKey(r.Path, key)
	if errors.Is(err, fs.ErrNotExist) {
		err = durable.WriteFile(r.Path, []byte(key.Text()))
	}
	if err != nil {
		return fmt.Errorf("cannot write a new key to %s (%w), so nothing was changed: name a file that this user can write with --master-key-file, and first copy into it any key that you still have", r.Path, err)
	}
	return nil
}
