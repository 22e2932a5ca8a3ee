package main

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"tipstack/actors/pb"
	"tipstack/internal/durable"
	"tipstack/internal/masterkey"
	"tipstack/persistence"
)

func (c *restoreCommand) keyFile() string { return keyPath(c.Data, c.MasterKeyFile) }

// provideKey checks the master key file against the restored data. If there is no such file, it writes one from the
// shipped keys. It returns a sentence that says which it did.
func (c *restoreCommand) provideKey(r *persistence.Restoration, shipped []masterkey.Key) (string, error) {
	path := c.keyFile()
	held, err := masterkey.Read(path)
	missing := errors.Is(err, fs.ErrNotExist)
	switch {
	case missing && shipped == nil:
		return "There is no master key in " + path + " yet: put the key file there as it was when the backup was made, or name it with --master-key-file. If it is lost, run `tipstack key reset`.", nil
	case missing:
		return "The master key is in " + path + ".", c.writeKey(r, shipped)
	case errors.Is(err, fs.ErrPermission) && shipped == nil:
		return "This user may not read the master key in " + path + ", so it was not checked.", nil
	case err != nil:
		return "", err
	}
	if _, err := bindKeys(r, held); errors.Is(err, errKeyLacking) && shipped != nil {
		return "", fmt.Errorf("wrong master key: %s does not fit the backup. Move it aside, and the restore writes the right one", path)
	} else if errors.Is(err, errKeyLacking) {
		return "", fmt.Errorf("wrong master key: %s does not fit the backup. Put the key file there as it was when the backup was made, or move this one aside to restore without a key", path)
	} else if err != nil {
		return "", err
	}
	return "The master key in " + path + " fits.", nil
}

func (c *restoreCommand) writeKey(r *persistence.Restoration, shipped []masterkey.Key) error {
	keys, err := bindKeys(r, shipped)
	if err != nil {
		return err
	}
	var text string
	for _, key := range keys {
		text += key.Text()
	}
	if err = durable.MkdirAll(filepath.Dir(c.keyFile())); err == nil {
		err = durable.WriteFile(c.keyFile(), []byte(text))
	}
	if err != nil {
		return fmt.Errorf("cannot write the master key: %w", err)
	}
	c.wroteKey = true
	return nil
}

var errKeyLacking = errors.New("the backup lacks a master key that its data needs")

// bindKeys writes into the folder's label which master keys the restored data needs. Shipped changes can include a
// rotation, so the label of the full copy may be out of date. bindKeys finds those keys among the available ones, and
// returns them, oldest first.
func bindKeys(r *persistence.Restoration, available []masterkey.Key) (needed []masterkey.Key, err error) {
	ring := new(pb.KeyRing)
	if version, err := r.Get(persistence.KeyRingKey, ring); err != nil {
		return nil, err
	} else if version == persistence.Absent {
		ring.Current = r.KeyFingerprint()
	}
	r.RebindKey(ring.Current, ring.Previous)
	for _, fingerprint := range []string{ring.Previous, ring.Current} {
		if i := masterkey.Index(available, fingerprint); i >= 0 {
			needed = append(needed, available[i])
		} else if fingerprint != "" {
			return nil, errKeyLacking
		}
	}
	return needed, nil
}
