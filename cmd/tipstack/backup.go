package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"tipstack/internal/durable"
	"tipstack/persistence"
)

// silenceLimit is how long a backup waits for the next byte from a running node.
const silenceLimit = 15 * time.Second

type backupCommand struct {
	dataFlag
	Out string `required:"" placeholder:"FILE" help:"File to write, or - for standard output. A file is replaced only by a whole backup."`
}

func (c *backupCommand) Run(ctx context.Context) error {
	const caution = "It is not encrypted, and cannot be served without the master key, which it does not hold."
	if c.Out == "-" {
		if isTerminal(os.Stdout) {
			return errors.New("a backup is not text: pipe it into another program, or name a file with --out")
		}
		if err := c.writeTo(ctx, os.Stdout); err != nil {
			return fmt.Errorf("the backup is not whole: %w", err)
		}
		fmt.Fprintln(os.Stderr, "Wrote a backup to standard output.", caution)
		return nil
	}
	if err := c.checkOutputFile(); err != nil {
		return err
	}
	durable.RemoveAbandonedDrafts(filepath.Dir(c.Out))
	err := durable.Write(c.Out, func(draft *os.File) error {
		if err := c.writeTo(ctx, durable.Paced(draft, draft.Sync)); err != nil {
			return err
		}
		return persistence.CheckBackup(draft)
	})
	if err != nil {
		return fmt.Errorf("no backup was written: %w", err)
	}
	fmt.Printf("Wrote %s. %s\n", c.Out, caution)
	return nil
}

// writeTo asks the running node for a backup. If there is none, it reads the data folder itself.
func (c *backupCommand) writeTo(ctx context.Context, to io.Writer) error {
	asking, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	silence := time.AfterFunc(silenceLimit, func() { giveUp(c.frozenNode(silenceLimit)) })
	defer silence.Stop()
	err := c.askNode(asking, silenceResetter{to, silence}, "backup", "")
	switch {
	case err != nil && asking.Err() != nil:
		return context.Cause(asking)
	case errors.Is(err, errNoNode):
		return c.backUpStopped(to)
	}
	return err
}

// silenceResetter restarts a timer after each write. The time that the write itself takes does not count, so a
// slow destination is not taken for a frozen node.
type silenceResetter struct {
	io.Writer
	silence *time.Timer
}

func (w silenceResetter) Write(p []byte) (int, error) {
	w.silence.Stop()
	defer w.silence.Reset(silenceLimit)
	return w.Writer.Write(p)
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
