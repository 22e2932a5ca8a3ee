package shipping

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"slices"
	"time"

	"filippo.io/age"
	"github.com/klauspost/compress/zstd"

	"tipstack/internal/masterkey"
	"tipstack/internal/objectstore"
	"tipstack/persistence"
)

// Latest is the Restorer.At that asks for the newest moment.
var Latest = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// Restorer reads what a Shipper has shipped.
type Restorer struct {
	Place      objectstore.Store
	Identities []age.Identity
	// At is the moment to go back to.
	At time.Time
	// Warn is told of each file or generation that is passed over.
	Warn func(string)
	// Progress is called after each file. An earlier At needs fewer files than total.
	Progress func(done, total int)

	plan         plan
	listing      sourceListing
	decompressor *zstd.Decoder
}

// Restored describes what a Restorer has restored.
type Restored struct {
	// AsOf is the time of the last change, or of the copy if no change followed.
	AsOf time.Time
	// Keys has every master key that the files held.
	Keys []masterkey.Key
}

// Find chooses the generation to restore. It comes before Fill, and writes nothing.
func (r *Restorer) Find(ctx context.Context) (err error) {
	r.decompressor = newDecompressor()
	r.plan, r.listing, err = r.choose(ctx)
	r.warn(r.strays(r.listing.others)...)
	return err
}

// Fill restores the full copy, and then the changes up to r.At.
func (r *Restorer) Fill(ctx context.Context, into *persistence.Restoration) (Restored, error) {
	restored := Restored{AsOf: r.plan.began}
	if err := r.loadCopy(ctx, into, &restored); err != nil {
		return restored, r.adviseOnCopy(ctx, err)
	}
	err := r.applyChanges(ctx, into, &restored)
	if _, bad := errors.AsType[badFile](err); bad && !errors.Is(err, errNewerProgram) {
		err = fmt.Errorf("%w. The last good moment before it is --at %s", err, FormatMoment(restored.AsOf))
	}
	return restored, err
}

func (r *Restorer) loadCopy(ctx context.Context, into *persistence.Restoration, restored *Restored) error {
	next, stop := iter.Pull2(r.files(ctx, copyPart, r.plan.copyParts))
	defer stop()
	return into.Load(&copyReader{next: next, restored: restored})
}

// copyReader joins the parts of a copy.
type copyReader struct {
	next     func() (content, error, bool)
	restored *Restored
	part     content
	err      error
}

func (c *copyReader) Read(p []byte) (int, error) {
	for len(c.part.payload) == 0 && c.err == nil {
		if c.part.last {
			return 0, io.EOF
		}
		c.part, c.err, _ = c.next() // the files end only with an error
		c.restored.Keys = withKeys(c.restored.Keys, c.part.keys)
	}
	n := copy(p, c.part.payload)
	c.part.payload = c.part.payload[n:]
	return n, c.err
}

// adviseOnCopy adds to the error of a bad copy what can still be restored.
func (r *Restorer) adviseOnCopy(ctx context.Context, err error) error {
	bad, isBad := errors.AsType[badFile](err)
	if !isBad || errors.Is(err, errNewerProgram) {
		return err
	}
	advice := ""
	if errors.Is(bad, errOtherKey) {
		advice = " Check that --identity is the private key of a --backup-recipient."
	}
	justBefore := r.plan.began.Add(-time.Microsecond)
	earlier, _, unread := r.newestWhole(ctx, r.listing.generations, justBefore)
	switch {
	case unread != nil:
		return errors.Join(bad, unread)
	case earlier.name == "":
		return fmt.Errorf("%w.%s There is no earlier full copy", bad, advice)
	case earlier.until.Before(justBefore):
		justBefore = earlier.until
	}
	return fmt.Errorf("%w.%s The last good moment before it is --at %s", bad, advice, FormatMoment(justBefore))
}

func (r *Restorer) applyChanges(ctx context.Context, into *persistence.Restoration, restored *Restored) error {
	// Every change is later than the one before it. So once r.At is reached the next file is not needed, and may be bad.
	if !restored.AsOf.Before(r.At) {
		return nil
	}
	number := 0
	for changes, err := range r.files(ctx, changesFile, r.plan.changesFiles) {
		if number++; number > r.plan.changesFiles && errors.Is(err, errMissing) {
			r.warnOfGap(restored.AsOf)
			break
		} else if err != nil {
			return err
		}
		last, metLater, err := into.Apply(changes.payload, r.At)
		if err != nil {
			return err
		}
		restored.Keys = withKeys(restored.Keys, changes.keys)
		if !last.IsZero() {
			restored.AsOf = last
		}
		if metLater || !restored.AsOf.Before(r.At) {
			break
		}
	}
	return nil
}

// warnOfGap is called when a generation has ended before r.At. Either nothing changed until the next one began, or
// shipping was down, and the files cannot tell which.
func (r *Restorer) warnOfGap(asOf time.Time) {
	if i := slices.IndexFunc(r.listing.generations, func(g generation) bool { return g.began.After(r.At) }); i >= 0 {
		r.Warn(fmt.Sprintf("nothing was shipped between %s and %s: if shipping was down then, those changes are only in a restore to the later moment",
			FormatMoment(asOf), FormatMoment(r.listing.generations[i].began)))
	}
}

// files yields the plan's files of one kind in order, until one fails. It fetches the first known files a few at a
// time. It goes on past them, one at a time, because both the index and a list can be behind.
func (r *Restorer) files(ctx context.Context, kind fileKind, known int) iter.Seq2[content, error] {
	ahead, doneBefore := 2, 0
	if kind == changesFile { // these are many and small, so the round trips count
		ahead, doneBefore = 8, r.plan.copyParts
	}
	type result struct {
		content
		err error
	}
	return func(yield func(content, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		var fetching []chan result
		for number := 1; ; number++ {
			for next := number + len(fetching); next == number || next <= min(known, number+ahead); next++ {
				fetched := make(chan result, 1)
				fetching = append(fetching, fetched)
				go func() {
					c, err := r.fetch(ctx, file{r.plan.generation, kind, next})
					fetched <- result{c, err}
				}()
			}
			first := <-fetching[0]
			fetching = fetching[1:]
			if first.err == nil && number <= known {
				r.Progress(doneBefore+number, r.plan.copyParts+r.plan.changesFiles)
			}
			if !yield(first.content, first.err) || first.err != nil {
				return
			}
		}
	}
}

// badFile is the error for a file that is missing, or is not what was shipped under its name.
type badFile struct {
	location string
	fault    error
}

func (b badFile) Error() string { return b.location + " " + b.fault.Error() }
func (b badFile) Unwrap() error { return b.fault }

func (r *Restorer) fetch(ctx context.Context, f file) (content, error) {
	if err := ctx.Err(); err != nil {
		return content{}, err
	}
	encrypted, err := r.Place.Get(ctx, f.path())
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return content{}, badFile{r.locate(f.path()), errMissing}
	case errors.Is(err, objectstore.ErrTooLarge):
		return content{}, badFile{r.locate(f.path()), errDamaged}
	case err != nil:
		return content{}, fmt.Errorf("cannot read %s: %w", r.locate(f.path()), err)
	}
	c, fault := r.decrypt(f, encrypted)
	if fault != nil {
		return content{}, badFile{r.locate(f.path()), fault}
	}
	return c, nil
}

// locate returns a path in the place as the operator would type it.
func (r *Restorer) locate(path string) string { return r.Place.String() + "/" + path }

func (r *Restorer) warn(warnings ...string) {
	for _, warning := range warnings {
		r.Warn(warning)
	}
}
