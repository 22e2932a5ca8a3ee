package objectstore

import (
	"bytes"
	"cmp"
	"context"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"os"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/s3utils"
)

// stallLimit is how long a request may go without sending or receiving a byte. A whole request has no limit, so
// a slow line still works.
const stallLimit = 10 * time.Second

// bucket is a Store under a prefix of an S3 bucket.
type bucket struct {
	client *minio.Core
	name   string
	prefix string // empty, or ends in a slash
}

// openBucket takes BUCKET/PREFIX. It gives the S3 library fixed credentials, so the library never looks for others
// in files or at a cloud's metadata address.
func openBucket(place string) (Store, error) {
	name, prefix, _ := strings.Cut(place, "/")
	if s3utils.CheckValidBucketName(name) != nil || strings.Contains(name, ":") { // the text may hold a secret, so it is not repeated
		return nil, errors.New("s3:// must be followed by a bucket's name; credentials go in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and the server in AWS_ENDPOINT_URL")
	}
	if prefix = strings.Trim(path.Clean("/"+prefix), "/"); prefix != "" {
		prefix += "/"
	}
	id, secret := variable("AWS_ACCESS_KEY_ID"), variable("AWS_SECRET_ACCESS_KEY")
	if id == "" || secret == "" {
		return nil, errors.New("an s3:// place needs the environment variables AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
	}
	server, err := url.Parse(cmp.Or(variable("AWS_ENDPOINT_URL"), "https://s3.amazonaws.com"))
	if err != nil || server.Scheme != "https" && server.Scheme != "http" || server.Host == "" || server.User != nil ||
		strings.Trim(server.Path, "/")+server.RawQuery != "" {
		return nil, errors.New("AWS_ENDPOINT_URL must be a scheme and a host without the bucket, such as https://s3.example.com")
	}
	client, err := minio.NewCore(server.Host, &minio.Options{
		Creds: credentials.NewStaticV4(id, secret, ""), Secure: server.Scheme == "https", Region: variable("AWS_REGION"), MaxRetries: 1,
		Transport: &http.Transport{
			Proxy: http.ProxyFromEnvironment, DialContext: dial, DisableCompression: true,
			MaxIdleConnsPerHost: 16, IdleConnTimeout: stallLimit / 2, // so no request gets a connection whose deadline is about to pass
		},
	})
	if err != nil {
		return nil, fmt.Errorf("AWS_ENDPOINT_URL: %w", err)
	}
	return &bucket{client, name, prefix}, nil
}

// variable reads an environment variable, without the quotes and the carriage return that env files leave.
func variable(name string) string { return strings.Trim(os.Getenv(name), " \t\r\n\"'") }

func dial(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: stallLimit}).DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return stallLimitedConn{conn}, nil
}

// stallLimitedConn moves the deadline of both directions at each read and write. So the read that waits for an
// answer lasts as long as the upload makes progress.
type stallLimitedConn struct{ net.Conn }

func (c stallLimitedConn) Read(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(stallLimit)) // fails only on a closed connection, and so does the read
	return c.Conn.Read(p)
}

func (c stallLimitedConn) Write(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(stallLimit))
	return c.Conn.Write(p)
}

func (b *bucket) String() string { return strings.TrimSuffix("s3://"+b.name+"/"+b.prefix, "/") }

// Put sends two checksums, because some servers check only one of them. A server that checks neither may store a
// cut upload, but then the request fails here, and the caller sends the file again.
func (b *bucket) Put(ctx context.Context, name string, content []byte) error {
	md5Sum, sha256Sum := md5.Sum(content), sha256.Sum256(content)
	_, err := b.client.PutObject(ctx, b.name, b.prefix+name, bytes.NewReader(content), int64(len(content)),
		base64.StdEncoding.EncodeToString(md5Sum[:]), hex.EncodeToString(sha256Sum[:]),
		minio.PutObjectOptions{DisableContentSha256: true}) // turns off the chunked signature, which not every server knows
	return explain(err)
}

func (b *bucket) Get(ctx context.Context, name string) ([]byte, error) {
	body, _, _, err := b.client.GetObject(ctx, b.name, b.prefix+name, minio.GetObjectOptions{})
	if err != nil {
		return nil, explain(err)
	}
	defer body.Close()
	return readFile(body)
}

func (b *bucket) List(ctx context.Context, folder string) (names []string, err error) {
	prefix := b.prefix + folder
	for object := range b.client.ListObjectsIter(ctx, b.name, minio.ListObjectsOptions{Prefix: prefix, FetchOwner: new(bool)}) {
		if object.Err != nil {
			return nil, explain(object.Err)
		}
		if name, inside := strings.CutPrefix(object.Key, prefix); inside && name != "" { // a web console stores a folder as an empty file
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names), ctx.Err() // when ctx ends, the library ends the list without an error
}

func (b *bucket) Delete(ctx context.Context, name string) error {
	if err := explain(b.client.RemoveObject(ctx, b.name, b.prefix+name, minio.RemoveObjectOptions{})); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// explain adds to a server's error what the operator can do about it.
func explain(err error) error {
	answer, answered := errors.AsType[minio.ErrorResponse](err)
	if !answered {
		return err
	}
	described := fmt.Errorf("the S3 server answered %d %s: %.200q", answer.StatusCode, answer.Code, answer.Message)
	switch {
	case answer.Code == minio.NoSuchKey:
		return fs.ErrNotExist
	case answer.Code == minio.NoSuchBucket:
		return refusal{fmt.Errorf("%w; check the bucket's name and AWS_ENDPOINT_URL: tipstack makes no bucket itself", described)}
	case answer.Code == "AuthorizationHeaderMalformed", answer.StatusCode == http.StatusMovedPermanently:
		return refusal{fmt.Errorf("%w; check AWS_REGION", described)}
	case answer.StatusCode == http.StatusUnauthorized, answer.StatusCode == http.StatusForbidden:
		return refusal{fmt.Errorf("%w; check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, that key's rights, and this host's clock", described)}
	}
	return described
}
