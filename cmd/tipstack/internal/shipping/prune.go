package shipping

import (
	"context"
	"errors"
	"slices"
	"time"

	"tipstack/internal/objectstore"
)

// prune deletes expired generations each time that a new one is whole.
func (s *Shipper) prune(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case newest := <-s.pruneAfter:
			if err := deleteExpired(ctx, objectstore.WithRetries(s.Place), newest, time.Now().Add(-s.Keep)); err != nil && ctx.Err() == nil {
				s.Log.Warn("old backups were not all deleted; that is tried again after the next full copy", "error", err)
			}
		}
	}
}

// deleteExpired keeps the newest whole generation that began by keepFrom, since a restore to that moment needs it. It
// deletes the generations before that one. So it never deletes the newest whole generation. It deletes nothing
// in another service's source.
func deleteExpired(ctx context.Context, place objectstore.Store, newest generation, keepFrom time.Time) error {
	listing, err := listSource(ctx, place, newest.source)
	if err != nil {
		return err
	}
	var expired []generation
	for i, g := range listing.generations {
		if g.number > newest.number || g.began.After(keepFrom) {
			break
		}
		if listing.hasIndex[g.name] {
			expired = listing.generations[:i]
		}
	}
	for _, g := range expired {
		if err := deleteGeneration(ctx, place, g); err != nil {
			return err
		}
	}
	return nil
}

// deleteGeneration deletes the index first and the copy next. So a generation that is half deleted looks
// unfinished, and no restore uses it. Files that tipstack did not write stay.
func deleteGeneration(ctx context.Context, place objectstore.Store, g generation) error {
	names, unlisted := place.List(ctx, g.folder())
	if err := errors.Join(unlisted, place.Delete(ctx, g.indexPath())); err != nil {
		return err
	}
	for _, name := range slices.Backward(names) {
		if !filePattern.MatchString(name) {
			continue
		}
		if err := place.Delete(ctx, g.folder()+name); err != nil {
			return err
		}
	}
	return place.Delete(ctx, g.folder())
}
