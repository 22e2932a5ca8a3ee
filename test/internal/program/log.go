package program

import (
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"sync"
)

// logFile receives what a process prints.
//
// It is a file, because a pipe needs a goroutine that copies from it, and that goroutine can fall behind.
// With a file, a test that has got a reply can read every line that the process logged before it replied.
type logFile struct {
	// file has no name on disk. The garbage collector closes it, because tests read the logs of ended processes.
	file *os.File

	mu   sync.Mutex
	read strings.Builder
}

func newLogFile() (*logFile, error) {
	file, err := os.CreateTemp("", "tipstack-log-")
	if err != nil {
		return nil, err
	}
	return &logFile{file: file}, os.Remove(file.Name())
}

func (l *logFile) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	from := int64(l.read.Len())
	if _, err := io.Copy(&l.read, io.NewSectionReader(l.file, from, math.MaxInt64-from)); err != nil {
		panic(fmt.Errorf("reading the log of a process: %w", err)) // or a test could pass on half a log
	}
	return l.read.String()
}
