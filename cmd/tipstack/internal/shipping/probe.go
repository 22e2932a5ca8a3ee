package shipping

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"tipstack/internal/objectstore"
)

// Probe writes, lists, reads and deletes a test file, which is all that shipping and restoring do.
func Probe(ctx context.Context, place objectstore.Store) error {
	name := "check-" + randomSuffix() + ".txt"
	text := []byte("`tipstack check` wrote this file, and it can be deleted.\n")
	if err := place.Put(ctx, name, text); err != nil {
		return fmt.Errorf("cannot write to %s: %w", place, err)
	}
	problem := findProbe(ctx, place, name, text)
	if err := place.Delete(ctx, name); err != nil && problem == nil {
		return fmt.Errorf("cannot delete %s/%s, so old backups would never expire: %w", place, name, err)
	}
	return problem
}

func findProbe(ctx context.Context, place objectstore.Store, name string, text []byte) error {
	names, err := place.List(ctx, "")
	if err == nil && !slices.Contains(names, name) {
		err = errors.New("the list lacks a file that was just written")
	}
	if err != nil {
		return fmt.Errorf("cannot list %s: %w", place, err)
	}
	read, err := place.Get(ctx, name)
	if err == nil && !bytes.Equal(read, text) {
		err = errors.New("a file came back changed")
	}
	if err != nil {
		return fmt.Errorf("cannot read from %s, so a restore would fail: %w", place, err)
	}
	return nil
}
