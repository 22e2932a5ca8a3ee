package objectstore

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"tipstack/internal/durable"
)

// folder is a Store in a folder of this host. It makes the folder at the first Put.
type folder string

func openFolder(dir string) folder { return folder(filepath.Clean(dir)) }

func (f folder) String() string { return string(f) }

func (f folder) path(name string) string { return filepath.Join(string(f), name) }

func (f folder) Put(_ context.Context, name string, content []byte) error {
	if err := durable.MkdirAll(filepath.Dir(f.path(name))); err != nil {
		return err
	}
	return durable.WriteFile(f.path(name), content)
}

func (f folder) Get(_ context.Context, name string) ([]byte, error) {
	file, err := os.Open(f.path(name))
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return readFile(file)
}

func (f folder) List(_ context.Context, inside string) (names []string, err error) {
	entries, err := os.ReadDir(f.path(inside))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, entry := range entries {
		if entry.IsDir() {
			names = append(names, entry.Name()+"/")
		} else if !durable.IsDraft(entry.Name()) {
			names = append(names, entry.Name())
		}
	}
	slices.Sort(names)
	return names, err
}

func (f folder) Delete(_ context.Context, name string) error {
	path := f.path(name)
	if strings.HasSuffix(name, "/") { // List hides the drafts that a killed node has left, so nobody else deletes them
		durable.RemoveAbandonedDrafts(path)
		durable.RemoveAbandonedDrafts(filepath.Dir(path))
	}
	// A folder that still holds something stays, as it does in S3.
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}
