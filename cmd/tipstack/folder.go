package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"tipstack/actors/keyring"
	"tipstack/internal/durable"
	"tipstack/internal/masterkey"
	"tipstack/internal/periodic"
	"tipstack/persistence"
)

func (c *serveCommand) keyFile() string { return keyPath(c.Data, c.MasterKeyFile) }

// keyPath returns the master key file that the operator has named, or else the one in the data folder.
func keyPath(dir, named string) string { return cmp.Or(named, filepath.Join(dir, "master.key")) }

// readMasterKeys reads the key file. If the file is missing and the caller may make a new key, it returns
// no keys and no error. That is allowed only for a new folder, and only at the default path, because a missing
// file that the operator has named is more likely a typo or a lost mount. It is never allowed for a key that
// must be shared with other nodes.
func readMasterKeys(folder *persistence.Folder, named string, shared bool) ([]masterkey.Key, error) {
	path := keyPath(folder.Dir, named)
	keys, err := masterkey.Read(path)
	switch {
	case err == nil:
		return keys, nil
	case !errors.Is(err, fs.ErrNotExist) && !folder.IsNew():
		return nil, fmt.Errorf("cannot read the master key (%w): fix the file or name another with --master-key-file. If the key is lost for good, the last resort is `tipstack key reset`", err)
	case !errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("cannot read the master key (%w): fix the file or name another with --master-key-file", err)
	case !folder.IsNew():
		return nil, fmt.Errorf("the master key %s is missing: put back the key that the data in %s was made with, or name it with --master-key-file. If it is lost for good, the last resort is `tipstack key reset`", path, folder.Dir)
	case shared && named == "":
		return nil, errors.New("the nodes of a cluster share one master key: copy the key file of a node that has the data, and name it with --master-key-file. Only for a cluster with no data yet, make one with `tipstack keygen`")
	case named != "":
		return nil, fmt.Errorf("the master key %s does not exist: make one with `(umask 077; tipstack keygen > %s)`", path, path)
	}
	return nil, nil
}

// loadMasterKeys reads or makes the master key. It binds a new folder to that key, and refuses a used
// folder that is bound to another.
func (n *node) loadMasterKeys(c *serveCommand) error {
	keys, err := readMasterKeys(n.folder, c.MasterKeyFile, c.ClusterListen != "")
	if err != nil {
		return err
	}
	if keys == nil {
		keys = []masterkey.Key{masterkey.Generate()}
		if err := durable.WriteFile(c.keyFile(), []byte(keys[0].Text())); err != nil {
			return err
		}
		n.log.Info("made a master key: keep a copy, the data cannot be opened without it", "file", c.keyFile())
	}
	n.keys, err = keyring.New(keyring.Config{Folder: n.folder, Path: c.keyFile(), Keys: keys, PublicURL: c.PublicURL, Log: n.log, Now: time.Now})
	return err
}

// followKeys makes the node follow rotations of the master key, whichever node starts them.
func (n *node) followKeys() error {
	if err := n.keys.Attach(n.store); err != nil {
		return err
	}
	n.inBackground(func(ctx context.Context) {
		periodic.Run(ctx, keyring.FollowEvery, func() {
			if err := n.keys.Follow(); err != nil {
				n.crash(err)
			}
		})
	})
	return nil
}

// noteNetwork waits for the first payment, and then writes its Solana network into the folder's label.
// `tipstack check` reads the network there, because it cannot open the store while the node runs.
func (n *node) noteNetwork(ctx context.Context) {
	ctx, noted := context.WithCancel(ctx)
	defer noted()
	periodic.Run(ctx, time.Second, func() {
		if name := n.system.Network(); name != "" && n.folder.NoteNetwork(name) == nil {
			noted()
		}
	})
}

// migrateFolder brings the folder of a node that runs alone to this program's data format.
func (n *node) migrateFolder() error {
	was, err := n.folder.Migrate()
	if err != nil {
		return fmt.Errorf("cannot migrate the data folder from format %d: %w", was, err)
	}
	if was < persistence.Format {
		n.log.Info("migrated the data folder: older versions of tipstack now refuse it", "from", was, "to", persistence.Format)
	}
	return nil
}
