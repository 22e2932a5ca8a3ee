package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"

	"tipstack/internal/durable"
	"tipstack/persistence"
)

type backupCommand struct {
	dataFlag
	Out string `required:"" placeholder:"FILE" help:"File to write. It is replaced only by a whole backup."`
}

func (c *backupCommand) Run(ctx context.Context) error {
	if err := c.checkOutputFile(); err != nil {
		return err
	}
	err := durable.Write(c.Out, func(draft *os.File) error {
		to := durable.Paced(draft, draft.Sync)
		err := c.askNode(ctx, to, "backup", "")
		if errors.Is(err, errNoNode) {
			err = c.backUpStopped(to)
		}
		if err != nil {
			return err
		}
		return persistence.CheckBackup(draft)
	})
	if err != nil {
		return fmt.Errorf("no backup was written: %w", err)
	}
	fmt.Printf("Wrote %s. It is not encrypted, and cannot be served without the master key, which it does not hold.\n", c.Out)
	return nil
}

// checkOutputFile refuses an --out that exists and is neither a backup nor an empty file. So a typing mistake
// cannot overwrite the master key or a device.
func (c *backupCommand) checkOutputFile() error {
	info, err := os.Stat(c.Out)
	if err != nil {
		return nil //nolint:nilerr // there is no file to overwrite, and the write will report any other problem
	}
	if !info.Mode().IsRegular() || info.Size() > 0 && !persistence.IsBackup(c.Out) {
		return fmt.Errorf("%s exists and is not a backup: choose another --out", c.Out)
	}
	return nil
}

// backUpStopped reads the data folder directly, when no node is running. It refuses the folder of a cluster
// member, which may lack writes that the cluster has acknowledged. A member that has forked is the
// exception: it never runs again, and has writes that the cluster lacks.
func (c *backupCommand) backUpStopped(to io.Writer) error {
	if _, err := os.Stat(filepath.Join(c.Data, "format.json")); err != nil {
		return fmt.Errorf("name a data folder with --data, and run as its user: %w", err)
	}
	folder, err := persistence.LockFolder(c.Data)
	if err != nil {
		return err
	}
	defer func() { _ = folder.Unlock() }()
	if folder.CheckAddress("") != nil && !folder.Forked() {
		return errors.New("this cluster member is not running: start it, or back up another member")
	}
	local, err := persistence.OpenLocal(persistence.Options{Dir: folder.StoreDir(), Log: slog.Default(), ReadOnly: true})
	if err != nil {
		return err
	}
	return errors.Join(local.Backup(folder, to), local.Close())
}

func (n *node) backup(_ context.Context, out io.Writer, _ string) error {
	return n.store.Backup(n.folder, out)
}
