// Package s3test runs S3 servers that others wrote, on loopback, and a proxy that makes them fail.
package s3test

import (
	"net/http"
	"strings"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

// The bucket that every server has, and the credentials that every server accepts. Garage requires this form of key.
const (
	Bucket    = "backups"
	Region    = "test-region"
	KeyID     = "GK0123456789abcdef01234567"
	SecretKey = "5ec2e75ec2e75ec2e75ec2e75ec2e75ec2e75ec2e75ec2e75ec2e75ec2e75ec2"
)

// Server is a running S3 server.
type Server struct{ *program.Process }

// Env returns the environment variables that make tipstack use the server or proxy at a URL.
func Env(endpoint string) []string {
	return []string{"AWS_ENDPOINT_URL=" + endpoint, "AWS_REGION=" + Region, "AWS_ACCESS_KEY_ID=" + KeyID, "AWS_SECRET_ACCESS_KEY=" + SecretKey}
}

// awaitBucket waits until the bucket can be listed. If that never works, it kills the server.
func (s Server) awaitBucket() error {
	err := poll.Wait(program.Patience, "the S3 server lists its bucket", func() error {
		_, err := s.OK(http.MethodGet, "?list-type=2", nil)
		return err
	})
	if err != nil {
		s.Kill()
	}
	return err
}

// isList reports whether a request lists objects.
func isList(r *http.Request) bool {
	return r.Method == http.MethodGet && strings.Trim(r.URL.Path, "/") == Bucket && !r.URL.Query().Has("location")
}
