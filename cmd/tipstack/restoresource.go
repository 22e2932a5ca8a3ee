package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"filippo.io/age"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"tipstack/cmd/tipstack/internal/shipping"
	"tipstack/internal/masterkey"
	"tipstack/internal/objectstore"
	"tipstack/persistence"
)

// loader fills a folder from what --from names.
type loader func(*persistence.Restoration) (loaded, error)

// loaded has the restored moment and the master keys of shipped backups. A backup file has neither, so there it is zero.
type loaded struct {
	asOf time.Time
	keys []masterkey.Key
}

// openSource checks as much of --from as it can without writing anything.
func (c *restoreCommand) openSource(ctx context.Context) (loader, error) {
	if privateKeyPattern.MatchString(c.Identity) {
		return nil, errors.New("--identity takes the name of the file that holds the private key, or - to read the key from standard input")
	}
	if info, err := os.Stat(c.From); objectstore.IsURL(c.From) && err != nil || err == nil && info.IsDir() {
		return c.openShipped(ctx)
	}
	file := os.Stdin
	if c.From != "-" {
		var err error
		if file, err = os.Open(c.From); err != nil { // stays open until the process ends
			return nil, fmt.Errorf("--from: %w", err)
		}
	}
	if isTerminal(file) {
		return nil, errors.New("--from - reads a backup from standard input: pipe one in")
	}
	if c.At != "" {
		return nil, errors.New("--at needs shipped backups in --from: a backup file holds only one moment")
	}
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		if err := persistence.CheckBackup(file); err != nil {
			return nil, fmt.Errorf("nothing was restored: %w%s", err, hintAtWrapping(file))
		}
	}
	return func(r *persistence.Restoration) (loaded, error) {
		defer context.AfterFunc(ctx, func() { _ = file.Close() })()
		err := r.Load(&progressReader{from: file, progress: newProgress()})
		if err != nil && ctx.Err() != nil {
			err = context.Cause(ctx)
		}
		return loaded{}, err
	}, nil
}

// hintAtWrapping says what to do with a file that is compressed or encrypted.
func hintAtWrapping(file *os.File) string {
	start := make([]byte, 32)
	_, _ = file.ReadAt(start, 0) // a file that is too short matches nothing
	switch {
	case bytes.HasPrefix(start, []byte("age-encryption.org/")):
		return "; it is an age file: for shipped backups, give the whole place in --from"
	case bytes.HasPrefix(start, []byte("\x1f\x8b")):
		return "; it is compressed: run `gunzip < FILE | tipstack restore --from -`"
	}
	return ""
}

func (c *restoreCommand) openShipped(ctx context.Context) (loader, error) {
	place, err := objectstore.Open(c.From)
	if err != nil {
		return nil, fmt.Errorf("--from: %w", err)
	}
	if c.Identity == "" {
		return nil, errors.New("shipped backups need their private key: name its file with --identity. For any other backup, --from must be a file")
	}
	show := newProgress()
	restorer := shipping.Restorer{
		Place: objectstore.WithRetries(place), At: shipping.Latest,
		Warn:     func(warning string) { warn("%s", warning) },
		Progress: func(done, total int) { show(done == total, "file %d of %d", done, total) },
	}
	if restorer.Identities, err = readIdentities(c.Identity); err != nil {
		return nil, fmt.Errorf("--identity: %w", err)
	}
	if c.At != "" {
		if restorer.At, err = parsePastTime(c.At, time.Now()); err != nil {
			return nil, fmt.Errorf("--at: %w", err)
		}
	}
	if err := restorer.Find(ctx); err != nil {
		return nil, fmt.Errorf("nothing was restored: %w", err)
	}
	return func(r *persistence.Restoration) (loaded, error) {
		restored, err := restorer.Fill(ctx, r)
		return loaded{restored.AsOf, restored.Keys}, err
	}, nil
}

// readIdentities reads the private keys in a file. It ignores all else in the file, such as the comments, and the
// quotes and spaces that copying through a password manager leaves.
func readIdentities(path string) (identities []age.Identity, err error) {
	const largest = 1 << 20
	file := os.Stdin
	if path != "-" {
		if file, err = os.Open(path); err != nil {
			return nil, err
		}
		defer file.Close()
	}
	text, err := io.ReadAll(transform.NewReader(io.LimitReader(file, largest), unicode.BOMOverride(transform.Nop)))
	if err != nil {
		return nil, err
	}
	for _, key := range privateKeyPattern.FindAll(bytes.ToUpper(text), -1) {
		identity, err := age.ParseX25519Identity(string(key))
		if err != nil { // the library's error could repeat a part of the key
			return nil, fmt.Errorf("the private key in %s is cut short or mistyped", path)
		}
		identities = append(identities, identity)
	}
	if identities == nil {
		return nil, fmt.Errorf("%s holds no private key: that is the line from `tipstack keygen --backup` that starts with AGE-SECRET-KEY-1", path)
	}
	return identities, nil
}

// progress prints a line on standard error, at most once a second unless it is the last.
type progress func(last bool, format string, args ...any)

func newProgress() progress {
	printed := time.Now()
	return func(last bool, format string, args ...any) {
		if last || time.Since(printed) >= time.Second {
			printed = time.Now()
			fmt.Fprintf(os.Stderr, "Restoring: "+format+"\n", args...)
		}
	}
}

// progressReader shows how much has been read.
type progressReader struct {
	from     io.Reader
	progress progress
	read     int
}

func (r *progressReader) Read(p []byte) (int, error) {
	n, err := r.from.Read(p)
	r.read += n
	r.progress(false, "%d MiB", r.read>>20)
	return n, err
}
