// Package objectstore keeps named files in a folder, or in a bucket of an S3-compatible store.
package objectstore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"time"
)

// MaxSize is the size of the largest file that Get reads.
const MaxSize = 64 << 20

// Store is a place for files. A name is a path with slashes. Each method makes one attempt.
type Store interface {
	// Put stores a file whole or not at all, and replaces a file of the same name.
	Put(ctx context.Context, name string, content []byte) error
	// Get returns an error that is fs.ErrNotExist if there is no such file.
	Get(ctx context.Context, name string) ([]byte, error)
	// List returns the sorted names of what is directly inside a folder. The folder is "" or ends in a slash, and
	// so does the name of each folder inside it. A folder that does not exist is empty.
	List(ctx context.Context, folder string) ([]string, error)
	// Delete removes a file, or an empty folder. A name that does not exist is no error.
	Delete(ctx context.Context, name string) error
	// String returns the place in the form that Open takes, without a slash at the end. It holds no secret.
	String() string
}

// Open returns the store at a place, which is a folder's path or s3://BUCKET/PREFIX. It makes no request.
func Open(place string) (Store, error) {
	scheme, rest, isURL := strings.Cut(place, "://")
	switch {
	case !isURL && strings.HasPrefix(strings.ToLower(place), "s3:"):
		return nil, errors.New("an S3 place starts with s3://, as in s3://BUCKET/PREFIX")
	case !isURL:
		return openFolder(place), nil
	case strings.EqualFold(scheme, "s3"):
		return openBucket(rest)
	}
	return nil, errors.New("the place must be a folder or s3://BUCKET/PREFIX; the URL of an S3 server goes in AWS_ENDPOINT_URL")
}

// IsURL reports whether a place is meant as something other than a path.
func IsURL(place string) bool { return strings.Contains(place, "://") }

// ErrTooLarge refuses to read a file of more than MaxSize bytes.
var ErrTooLarge = fmt.Errorf("the file is larger than %d MiB", MaxSize>>20)

func readFile(from io.Reader) ([]byte, error) {
	content, err := io.ReadAll(io.LimitReader(from, MaxSize+1))
	if len(content) > MaxSize {
		return nil, ErrTooLarge
	}
	return content, err
}

// refusal is an answer that asking again would not change, such as one to wrong credentials.
type refusal struct{ error }

// WithRetries returns a store that makes up to eight attempts at each call, with ten seconds of pauses in all.
func WithRetries(s Store) Store { return retrying{s} }

type retrying struct{ Store }

func retry[T any](ctx context.Context, attempt func() (T, error)) (T, error) {
	const firstPause, longestPause = 80 * time.Millisecond, 6 * time.Second
	for pause := firstPause; ; pause *= 2 {
		result, err := attempt()
		_, refused := errors.AsType[refusal](err)
		_, local := errors.AsType[*fs.PathError](err)
		if err == nil || refused || local || errors.Is(err, fs.ErrNotExist) || errors.Is(err, ErrTooLarge) || pause > longestPause {
			return result, err
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return result, err
		}
	}
}

func (r retrying) Put(ctx context.Context, name string, content []byte) error {
	_, err := retry(ctx, func() (any, error) { return nil, r.Store.Put(ctx, name, content) })
	return err
}

func (r retrying) Get(ctx context.Context, name string) ([]byte, error) {
	return retry(ctx, func() ([]byte, error) { return r.Store.Get(ctx, name) })
}

func (r retrying) List(ctx context.Context, folder string) ([]string, error) {
	return retry(ctx, func() ([]string, error) { return r.Store.List(ctx, folder) })
}

func (r retrying) Delete(ctx context.Context, name string) error {
	_, err := retry(ctx, func() (any, error) { return nil, r.Store.Delete(ctx, name) })
	return err
}
