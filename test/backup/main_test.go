//go:build backup

// Package backup tests shipped backups through the built program, with a folder and two S3 servers as targets.
// It needs the programs age, age-keygen and zstd, and either garage or micromamba.
package backup

import (
	"flag"
	"os"
	"sync"
	"testing"

	"tipstack/test/internal/program"
	"tipstack/test/internal/s3test"
)

type object = program.Object

// The kinds of target.
const (
	folder   = "folder"
	garage   = "garage"
	goFakeS3 = "gofakes3"
)

var (
	s3Kinds  = []string{garage, goFakeS3}
	allKinds = []string{folder, garage, goFakeS3}
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "40") // the tests mostly wait; a flag on the command line still wins
	program.Main(m)
	stopGarage()
	stopGoFakeS3()
}

var stopGarage, stopGoFakeS3 = func() {}, func() {}

// startedServers has one server of each kind for all tests. Each test uses a prefix of its own in the bucket.
var startedServers = map[string]func() (s3test.Server, error){
	garage: sync.OnceValues(func() (s3test.Server, error) {
		dir, err := os.MkdirTemp("", "tipstack-garage-")
		if err != nil {
			return s3test.Server{}, err
		}
		server, err := s3test.StartGarage(dir)
		stopGarage = func() {
			if err == nil {
				server.Kill()
			}
			_ = os.RemoveAll(dir)
		}
		return server, err
	}),
	goFakeS3: sync.OnceValues(func() (s3test.Server, error) {
		server, err := s3test.StartGoFakeS3()
		if err == nil {
			stopGoFakeS3 = server.Kill
		}
		return server, err
	}),
}

// forEach runs a parallel subtest for each name.
func forEach[Name ~string](t *testing.T, names []Name, test func(*testing.T, Name)) {
	for _, name := range names {
		t.Run(string(name), func(t *testing.T) {
			t.Parallel()
			test(t, name)
		})
	}
}
