package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/cmd/tipstack/internal/shipping"
	"tipstack/persistence"
)

type restoreCommand struct {
	dataFlag
	From          string `required:"" placeholder:"PLACE" help:"The folder or s3://BUCKET/PREFIX of shipped backups, a backup file, or - for standard input."`
	Identity      string `placeholder:"FILE" help:"The private key of shipped backups, or - for standard input."`
	At            string `env:"-" placeholder:"TIME" help:"The moment to go back to, ${time_examples} (default: the newest)."`
	Verify        bool   `env:"-" help:"Restore into a temporary folder, say what it holds, and delete it."`
	MasterKeyFile string `placeholder:"FILE" help:"Where the service reads its master key (default: DIR/master.key). Shipped backups write the file. An existing file must fit."`

	wroteKey bool
}

func (c *restoreCommand) Run(ctx context.Context) error {
	load, err := c.openSource(ctx)
	if err != nil {
		return err
	}
	if c.Verify {
		return c.verify(load)
	}
	var found loaded
	var since time.Time
	var aboutKey string
	err = restoreInto(c.Data, func(r *persistence.Restoration) (err error) {
		if found, err = load(r); err != nil {
			return err
		}
		since = found.timeBefore(r)
		aboutKey, err = c.provideKey(r, found.keys)
		return err
	})
	if err != nil {
		return fmt.Errorf("nothing was restored: %w", err)
	}
	dir := shellWord(absolute(c.Data))
	fmt.Printf("Restored into %s%s. %s\n", c.Data, found.asOfPhrase(), aboutKey)
	c.giveToOwner()
	fmt.Println("Keys, sessions and passwords that were revoked after the backup work again. If that may be so for any, tell your creators.")
	serveFlags := "--data " + dir
	if c.MasterKeyFile != "" {
		serveFlags += " --master-key-file " + shellWord(absolute(c.MasterKeyFile))
	}
	fmt.Printf("\nIf this node replaces another, make sure that the other is stopped. Then start this one, with the flags that the service had:\n\n"+
		"  tipstack serve %s\n\n"+
		"Tips that were paid after the backup have no record. Once the node is serving, find them with:\n\n"+
		"  tipstack payments rescan --since %s --data %s\n", serveFlags, formatTime(since), dir)
	return nil
}

func restoreInto(dir string, fill func(*persistence.Restoration) error) error {
	return persistence.RestoreWith(dir, persistence.Options{Log: slog.Default()}, fill)
}

func warn(format string, args ...any) {
	fmt.Fprintf(os.Stderr, "tipstack: warning: "+format+"\n", args...)
}

func (l loaded) asOfPhrase() string {
	if l.asOf.IsZero() {
		return ""
	}
	return ", as of " + shipping.FormatMoment(l.asOf)
}

// timeBefore returns a time that is before the moment of the backup, on any clock that is roughly right.
func (l loaded) timeBefore(restored persistence.Reader) time.Time {
	if !l.asOf.IsZero() {
		return l.asOf.Add(-clockMargin)
	}
	newest, err := newestRecordTime(restored, time.Now())
	if err != nil {
		warn("the backup's age could not be read, so the command below searches further back than it needs to: %v", err)
	}
	return newest.Add(-clockMargin)
}

func (c *restoreCommand) verify(load loader) error {
	dir, err := os.MkdirTemp("", "tipstack-verify-")
	if err != nil {
		return fmt.Errorf("%w: name a folder with room for the data in TMPDIR", err)
	}
	defer os.RemoveAll(dir)
	var found loaded
	var accounts, tips int64
	err = restoreInto(dir, func(r *persistence.Restoration) (err error) {
		if found, err = load(r); err != nil {
			return err
		}
		if found.keys != nil {
			if _, err := bindKeys(r, found.keys); err != nil {
				return err
			}
		}
		accounts, tips, err = countAccountsAndTips(r)
		return err
	})
	if err != nil {
		return fmt.Errorf("the backup cannot be restored: %w", err)
	}
	fmt.Printf("The backup can be restored%s. It has %s and %s. Nothing was kept.\n", found.asOfPhrase(), counted(int(accounts), "account"), counted(int(tips), "tip"))
	return nil
}

func countAccountsAndTips(store persistence.Reader) (accounts, tips int64, err error) {
	account, creator := new(pb.Account), new(pb.Creator)
	err = errors.Join(
		store.Scan(persistence.Accounts, func(r persistence.Record) (bool, error) {
			accounts++
			return true, proto.Unmarshal(r.Value, account)
		}),
		store.Scan(persistence.Creators, func(r persistence.Record) (bool, error) {
			err := proto.Unmarshal(r.Value, creator)
			tips += creator.Totals.GetTips()
			return true, err
		}),
	)
	return accounts, tips, err
}

// giveToOwner makes what root has restored usable by the service's user, who is taken to be the owner of the data
// folder. If that is root too, it says what to run.
func (c *restoreCommand) giveToOwner() {
	info, err := os.Stat(c.Data)
	if err != nil || os.Geteuid() != 0 {
		return
	}
	paths := []string{absolute(c.Data)}
	if c.wroteKey && !isInside(c.keyFile(), c.Data) {
		paths = append(paths, absolute(c.keyFile()))
	}
	owner := info.Sys().(*syscall.Stat_t)
	if owner.Uid == 0 {
		for i := range paths {
			paths[i] = shellWord(paths[i])
		}
		fmt.Printf("Only root can read the files. If the service runs as another user, run: chown -R USER: %s\n", strings.Join(paths, " "))
		return
	}
	paths[0] += "/" // follows a link to the folder, but no link inside it
	for _, path := range paths {
		err = errors.Join(err, filepath.WalkDir(path, func(inside string, entry fs.DirEntry, err error) error {
			if err != nil {
				return err
			} else if entry.Name() == "lost+found" {
				return fs.SkipDir
			}
			return os.Lchown(inside, int(owner.Uid), int(owner.Gid))
		}))
	}
	if err != nil {
		warn("the files belong to root, so the owner of %s cannot serve them until you run chown -R: %v", c.Data, err)
		return
	}
	fmt.Printf("The files now belong to user %d, who owns that folder.\n", owner.Uid)
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// shellWord quotes text if a shell would otherwise split or expand it.
func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
