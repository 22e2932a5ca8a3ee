package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"tipstack/actors/keyring"
	"tipstack/internal/masterkey"
	"tipstack/persistence"
)

type resetCommand struct {
	dataFlag
	MasterKeyFile string `placeholder:"FILE" help:"The key file that serve is given (default: DIR/master.key). The new key is added to it."`
	Yes           bool   `env:"-" help:"Reset the key. Without this, the command lists what would be dropped, and fails."`
}

func (c *resetCommand) defaultKeyFile() string { return keyPath(c.Data, "") }

func (c *resetCommand) keyFile() string { return keyPath(c.Data, c.MasterKeyFile) }

func (c *resetCommand) Run(ctx context.Context) error {
	if err := c.checkOwner(); err != nil {
		return err
	}
	folder, err := persistence.LockFolder(c.Data)
	if err != nil {
		return err
	}
	defer func() { _ = folder.Unlock() }()
	if folder.CheckAddress("") != nil {
		return fmt.Errorf("the data folder %s belongs to a cluster: copy the key file from any node that still has it. "+
			"If none has, stop every node, run `tipstack cluster recover` on this folder, and then run this again", c.Data)
	}
	if err := c.checkKeyLeftInFolder(folder); err != nil {
		return err
	}
	local, err := persistence.OpenLocal(persistence.Options{Dir: folder.StoreDir(), Log: slog.Default(), ReadOnly: !c.Yes})
	if err != nil {
		return err
	}
	return errors.Join(c.reset(ctx, folder, local), local.Close())
}

// checkOwner refuses a folder that holds no data. It also refuses root on another user's folder, because that user
// could not read the files that root would write.
func (c *resetCommand) checkOwner() error {
	info, err := os.Stat(filepath.Join(c.Data, "format.json"))
	if err != nil {
		return fmt.Errorf("name a data folder with --data, and run as its user: %w", err)
	}
	if stat, ok := info.Sys().(*syscall.Stat_t); ok && os.Geteuid() == 0 && stat.Uid != 0 {
		return fmt.Errorf("the data in %s belongs to user %d, who could not read what root writes: run this as that user", c.Data, stat.Uid)
	}
	return nil
}

// checkKeyLeftInFolder refuses a --master-key-file that lacks a needed key, if the folder's own master.key has it.
func (c *resetCommand) checkKeyLeftInFolder(folder *persistence.Folder) error {
	if info, err := os.Stat(c.keyFile()); err == nil && !info.Mode().IsRegular() {
		return nil // reading a pipe could block, and the reset refuses one
	}
	named, _ := masterkey.Read(c.keyFile()) // the reset reports a file that cannot be read
	left, _ := masterkey.Read(c.defaultKeyFile())
	for _, needed := range []string{folder.KeyFingerprint(), folder.PreviousKey()} {
		if masterkey.Index(left, needed) >= 0 && masterkey.Index(named, needed) < 0 {
			return fmt.Errorf("a key that %s lacks is not lost, but in %s: use that file, or copy its lines into the other", c.keyFile(), c.defaultKeyFile())
		}
	}
	return nil
}

func (c *resetCommand) reset(ctx context.Context, folder *persistence.Folder, local *persistence.Local) error {
	if err := local.Ready(); err != nil && c.Yes {
		return fmt.Errorf("nothing was changed: %w", err)
	}
	var accounts, lockedOut int
	report := func(loss keyring.Loss) error {
		accounts++
		if loss.LockedOut {
			lockedOut++
			loss.What += " (locked out)"
		}
		_, err := fmt.Printf("%s: %s\n", loss.Email, loss.What)
		return err
	}
	outcome, err := keyring.Reset{Folder: folder, Store: local, Path: c.keyFile(), Now: time.Now(), DryRun: !c.Yes, Report: report}.Run(ctx)
	if err != nil {
		return err
	}
	if accounts > 0 {
		fmt.Println()
	}
	if !c.Yes {
		printResetPreview(outcome, accounts, lockedOut)
		return fmt.Errorf("nothing was changed, because a reset cannot be undone: if the key is in another file than %s, name that file "+
			"with --master-key-file. Shipped backups hold the key too. If it is lost for good, run this again with --yes", c.keyFile())
	}
	printResetResult(outcome, accounts, lockedOut, c.keyFile())
	return nil
}

const (
	madeByLostKey = "SDK tokens, emailed codes and unsubscribe links that the lost key made"
	lockedOutHelp = "An account that is locked out has no passkey or recovery code. Its owner needs the 72-hour recovery, or your `tipstack account remove-factors`."
)

func printResetPreview(outcome keyring.Outcome, accounts, lockedOut int) {
	fmt.Printf("Accounts that would lose an authenticator app or a webhook's secret: %d.\n", accounts)
	if lockedOut > 0 {
		fmt.Println(lockedOutHelp)
	}
	if outcome.DroppedCertificate {
		fmt.Println("The certificate for https would be dropped, and the node would order a new one.")
	}
	fmt.Printf("The %s would stop working.\n", madeByLostKey)
}

func printResetResult(outcome keyring.Outcome, accounts, lockedOut int, keyFile string) {
	fmt.Printf("Accounts that lost an authenticator app or a webhook's secret: %d.\n", accounts)
	if accounts > 0 {
		fmt.Println("Each owner gets a mail when the node next serves. Their passkeys and recovery codes still work.")
	}
	if lockedOut > 0 {
		fmt.Println(lockedOutHelp)
	}
	if outcome.DroppedCertificate {
		fmt.Println("The certificate for https was dropped, and the node will order a new one.")
	}
	fmt.Printf("The %s no longer work.\n", madeByLostKey)
	if outcome.KeptOldKey {
		fmt.Println("The old key that the file still held is needed until you run `tipstack key retire`, in a week.")
	}
	fmt.Printf("The new master key is in %s. Keep a copy off this machine, start the node, and make a new backup.\n", keyFile)
}
