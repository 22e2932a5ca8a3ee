package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"filippo.io/age"

	"tipstack/cmd/tipstack/internal/shipping"
	"tipstack/internal/mail"
	"tipstack/internal/objectstore"
)

type shippingFlags struct {
	BackupTo        string        `placeholder:"PLACE" help:"A folder, or s3://BUCKET/PREFIX, that gets an encrypted copy of the data and then every change."`
	BackupRecipient []string      `placeholder:"age1..." help:"Public keys to encrypt the backups for. 'tipstack keygen --backup' makes a key pair."`
	BackupKeep      time.Duration `default:"720h" help:"How far back a restore can go."`

	// validateShipping parses these from the flags above. backupPlace is nil without --backup-to.
	backupPlace objectstore.Store
	recipients  []age.Recipient
}

func (c *serveCommand) validateShipping() (err error) {
	if c.recipients, err = parseRecipients(c.BackupRecipient); err != nil {
		return err
	}
	switch {
	case c.BackupTo == "" && len(c.recipients) == 0:
		return nil
	case c.BackupTo == "":
		return errors.New("--backup-recipient needs --backup-to, or no backup would be made")
	case len(c.recipients) == 0:
		return errors.New("--backup-to needs --backup-recipient: run `tipstack keygen --backup`, keep its output on another machine, and give the public key here")
	case c.BackupKeep < time.Second:
		return errors.New("--backup-keep must be 1s or more, such as 720h for 30 days")
	case !objectstore.IsURL(c.BackupTo) && isInside(c.BackupTo, c.Data):
		return errors.New("--backup-to is inside the data folder, and would be lost with it: choose another disk, or s3://BUCKET/PREFIX")
	}
	if c.backupPlace, err = objectstore.Open(c.BackupTo); err != nil {
		return fmt.Errorf("--backup-to: %w", err)
	}
	return nil
}

// parseRecipients never repeats a value in its errors, because the value may be a private key.
func parseRecipients(values []string) (recipients []age.Recipient, err error) {
	for i, value := range strings.Fields(strings.Join(values, " ")) {
		if privateKeyPattern.MatchString(value) {
			return nil, errors.New("--backup-recipient was given a private key: give the public key, which starts with age1, and keep the private one off this host")
		}
		recipient, err := age.ParseX25519Recipient(value)
		if err != nil {
			return nil, fmt.Errorf("--backup-recipient: value %d is not a public key: that is 62 characters that start with age1, as `tipstack keygen --backup` prints them", i+1)
		}
		recipients = append(recipients, recipient)
	}
	return recipients, nil
}

// isInside reports whether a path is a folder itself or lies below it.
func isInside(path, folder string) bool {
	relative, err := filepath.Rel(absolute(folder), absolute(path))
	return err == nil && filepath.IsLocal(relative)
}

// absolute returns the absolute form of a path, or the path itself if the current folder has been deleted.
func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil {
		return full
	}
	return path
}

// startShipping comes before the actors start. So it stops after them, and ships their last writes.
func (n *node) startShipping(c *serveCommand, mailer mail.Mailer) {
	if c.backupPlace == nil {
		return
	}
	n.shipper = shipping.Start(shipping.Config{
		Store: n.store, Folder: n.folder, Place: c.backupPlace, Recipients: c.recipients, Keep: c.BackupKeep, Keys: n.keys.Live, Log: n.log,
		Leads: func() bool { return n.replica == nil || n.replica.Progress().State == "leader" },
		Alert: func(ctx context.Context, since time.Time, cause error) error {
			if c.ContactEmail == "" {
				return nil
			}
			return mailer.Deliver(ctx, mail.BackupsStopped(c.ContactEmail, c.backupPlace.String(), since, cause))
		},
	})
	n.onStop("shipping of backups", n.shipper.Stop)
}

func (c *checkCommand) checkBackups(ctx context.Context) (string, error) {
	const timeLimit = 15 * time.Second // leaves time for the other checks
	switch {
	case c.backupPlace == nil && c.isLocal():
		return "none are shipped, which suits a trial", nil
	case c.backupPlace == nil:
		return "", warning{errors.New("none are shipped, so all is lost with this host's disk: set --backup-to and --backup-recipient")}
	}
	ctx, cancel := context.WithTimeout(ctx, timeLimit)
	defer cancel()
	finding := "wrote, listed, read and deleted a test file in " + c.backupPlace.String()
	if !objectstore.IsURL(c.BackupTo) {
		existing := nearestFolder(c.BackupTo)
		defer removeFoldersBelow(existing, filepath.Clean(c.BackupTo))
		if sameDisk(existing, nearestFolder(c.Data)) {
			finding += ", which is on the same disk as the data, and would be lost with it"
		}
	}
	if err := shipping.Probe(ctx, objectstore.WithRetries(c.backupPlace)); err != nil {
		return "", err
	}
	if c.ContactEmail == "" && !c.isLocal() {
		return "", warning{errors.New(finding + "; but nobody gets a mail if backups stop: set --contact-email")}
	}
	return finding, nil
}

// removeFoldersBelow removes a folder and its parents, up to but without the one that existed before. It stops at
// one that is not empty. A folder that `check` had left behind could belong to the wrong user.
func removeFoldersBelow(existing, dir string) {
	for dir != existing && syscall.Rmdir(dir) == nil {
		dir = filepath.Dir(dir)
	}
}

func sameDisk(a, b string) bool {
	var first, second syscall.Stat_t
	return syscall.Stat(a, &first) == nil && syscall.Stat(b, &second) == nil && first.Dev == second.Dev
}
