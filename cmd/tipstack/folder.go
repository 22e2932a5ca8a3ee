package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"path/filepath"

	"tipstack/internal/durable"
	"tipstack/internal/masterkey"
	"tipstack/persistence"
)

// loadMasterKey returns the key that the folder is bound to. It makes one only for a new folder,
// and only at the default path: a named file that is missing is more likely a typo or a lost mount.
// A key that must be shared with other nodes is never made.
func loadMasterKey(folder *persistence.Folder, named string, shared bool, log *slog.Logger) (masterkey.Key, error) {
	path := cmp.Or(named, filepath.Join(folder.Dir, "master.key"))
	key, err := masterkey.Read(path)
	switch {
	case err == nil:
	case !errors.Is(err, fs.ErrNotExist):
		err = fmt.Errorf("cannot read the master key (%w): fix the file or name another with --master-key-file", err)
	case !folder.IsNew():
		err = fmt.Errorf("the master key %s is missing: put back the key that the data in %s was made with, or name it with --master-key-file", path, folder.Dir)
	case shared && named == "":
		err = errors.New("the nodes of a cluster share one master key: make it once with `tipstack keygen`, copy it to each, and name it with --master-key-file")
	case named != "":
		err = fmt.Errorf("the master key %s does not exist: make one with `(umask 077; tipstack keygen > %s)`", path, path)
	default:
		key = masterkey.Generate()
		if err = durable.WriteFile(path, []byte(key.Text())); err == nil {
			log.Info("made a master key: keep a copy, the data cannot be opened without it", "file", path)
		}
	}
	if err != nil {
		return key, err
	}
	return key, folder.BindKey(key.Fingerprint())
}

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
