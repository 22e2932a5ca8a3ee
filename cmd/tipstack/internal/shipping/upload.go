package shipping

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"tipstack/internal/masterkey"
	"tipstack/persistence"
)

const (
	// partSize is how many bytes of a full copy go into one file, before compression.
	partSize = 4 << 20
	// Changes are shipped once the oldest has waited for gatherFor, or once they reach changesSize bytes. With the
	// tick, that leaves six of the promised ten seconds for the upload.
	gatherFor   = 3 * time.Second
	changesSize = 2 << 20
	// giveUpAfter is how long one file is tried before its generation ends. That frees the waiting changes, so a
	// long outage needs no more memory than a short one.
	giveUpAfter = time.Minute
	// inspectEvery is the least time between two looks at whether the place still holds the generation.
	inspectEvery = time.Minute
)

// upload is a generation that this node is shipping.
type upload struct {
	generation
	shipper *Shipper
	feed    *persistence.Feed
	keys    []masterkey.Key // the live master keys at the moment of the copy
	started time.Time
	cancel  context.CancelFunc

	copyParts    atomic.Int64 // set once the copy is shipped
	changesFiles atomic.Int64
	whole        atomic.Bool // set once the index is shipped
}

// run ships the copy and the changes side by side, so that the changes need not wait in memory. It ends only with
// an error.
func (u *upload) run(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	copied := make(chan struct{}, 1)
	group.Go(func() error {
		parts := &partWriter{ctx: ctx, upload: u, buffer: make([]byte, 0, partSize)}
		if err := u.feed.WriteCopy(u.shipper.Folder, parts); err != nil {
			return err
		}
		if err := parts.ship(true); err != nil {
			return err
		}
		u.copyParts.Store(int64(parts.shipped))
		copied <- struct{}{}
		return nil
	})
	group.Go(func() error { return u.shipChanges(ctx, copied) })
	return group.Wait()
}

// partWriter cuts a full copy into parts, and ships them.
type partWriter struct {
	ctx     context.Context
	upload  *upload
	buffer  []byte
	shipped int
}

func (w *partWriter) Write(p []byte) (written int, err error) {
	for written < len(p) && err == nil {
		n := min(len(p)-written, partSize-len(w.buffer))
		w.buffer, written = append(w.buffer, p[written:written+n]...), written+n
		if written < len(p) {
			err = w.ship(false)
		}
	}
	return written, err
}

func (w *partWriter) ship(last bool) error {
	w.shipped++
	err := w.upload.shipFile(w.ctx, file{w.upload.generation, copyPart, w.shipped}, w.buffer, last)
	w.buffer = w.buffer[:0]
	return err
}

// shipChanges ships each run of changes, and then the index. It makes no request while nothing changes.
func (u *upload) shipChanges(ctx context.Context, copied <-chan struct{}) error {
	s := u.shipper
	current := index{Generation: u.name, Until: u.began.UTC()}
	shipped, inspected := current, time.Now()
	for ctx.Err() == nil {
		if err := u.feed.Err(); err != nil {
			return err
		}
		var changes persistence.Changes
		oldest, size := u.feed.Waiting()
		due := size >= changesSize || size > 0 && (time.Since(oldest) >= gatherFor || s.stopping.Load())
		if due {
			changes = u.feed.Next(changesSize)
			current.Changes, current.Until = int(u.changesFiles.Add(1)), changes.Until.UTC()
			if err := u.shipFile(ctx, file{u.generation, changesFile, current.Changes}, changes.Encoded, false); err != nil {
				return err
			}
		}
		if due && u.whole.Load() && time.Since(inspected) >= inspectEvery {
			if err := u.inspect(ctx, shipped); err != nil {
				return err
			}
			inspected = time.Now()
		}
		if current.CopyParts = int(u.copyParts.Load()); current.CopyParts > 0 && current != shipped {
			if err := u.shipIndex(ctx, current); err != nil {
				return err
			}
			shipped = current
		}
		u.feed.Confirm(changes)
		if !due {
			s.pause(ctx, copied)
		}
	}
	return ctx.Err()
}

// inspect returns an error if more changes would not make this generation a good backup. Somebody may have
// emptied the place, a bucket's own rules may have expired the copy, or a disk may have been unmounted.
func (u *upload) inspect(ctx context.Context, shipped index) error {
	s := u.shipper
	listing, sourceUnlisted := listSource(ctx, s.Place, u.source)
	names, filesUnlisted := s.Place.List(ctx, u.folder())
	if sourceUnlisted != nil || filesUnlisted != nil {
		return nil //nolint:nilerr // a failed list proves nothing, and the next file will show if the place is down
	}
	for kind, count := range map[fileKind]int{copyPart: shipped.CopyParts, changesFile: shipped.Changes} {
		for number := 1; number <= count; number++ {
			if err := u.checkPresent(ctx, file{u.generation, kind, number}, names); err != nil {
				return err
			}
		}
	}
	// The record is read after the list, so it covers every generation in the list that this service has started.
	if newest, _, err := s.recorded(persistence.StartedGenerationKey); err == nil && newest.source == u.source && listing.hasRival(newest) {
		return fmt.Errorf("another service ships to %s", u.source)
	}
	return nil
}

// checkPresent asks for a file that the sorted list of its folder lacks, because a list can be behind.
func (u *upload) checkPresent(ctx context.Context, f file, listed []string) error {
	if _, found := slices.BinarySearch(listed, f.baseName()); found {
		return nil
	}
	if _, err := u.shipper.Place.Get(ctx, f.path()); errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s has vanished", f.path())
	}
	return nil
}

func (u *upload) shipIndex(ctx context.Context, current index) error {
	text, err := json.Marshal(current)
	if err != nil {
		return err
	}
	if err := u.put(ctx, u.indexPath(), append(text, '\n')); err != nil {
		return err
	}
	if !u.whole.Swap(true) {
		u.shipper.Log.Info("a full copy is shipped", "to", u.shipper.Place.String()+"/"+u.path(), "took", time.Since(u.started).Round(time.Millisecond))
	}
	return nil
}

func (u *upload) shipFile(ctx context.Context, f file, payload []byte, last bool) error {
	encrypted, err := u.shipper.encrypt(f, content{withKeys(u.keys, u.shipper.Keys()), last, payload})
	if err != nil {
		return err
	}
	return u.put(ctx, f.path(), encrypted)
}

// put tries to store a file for up to giveUpAfter. Every attempt sends the same bytes, so it does no harm if an
// attempt that seemed to fail arrives late.
func (u *upload) put(ctx context.Context, path string, content []byte) error {
	const firstPause, longestPause = 50 * time.Millisecond, 2 * time.Second
	started := time.Now()
	for pause := firstPause; ctx.Err() == nil; pause = min(2*pause, longestPause) {
		err := u.shipper.Place.Put(ctx, path, content)
		if ctx.Err() != nil {
			break
		}
		u.shipper.noteResult(err)
		if err == nil || time.Since(started) >= giveUpAfter {
			return err
		}
		sleep(ctx, pause, nil)
	}
	return ctx.Err()
}
