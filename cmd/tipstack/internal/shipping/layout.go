// Package shipping sends a node's data to a place for backups as it changes, and restores it from there.
//
// The place has this layout:
//
//	<source>/<generation>/copy-000001.age      the parts of a full copy
//	<source>/<generation>/changes-000001.age   the changes after that copy, in order
//	<source>/<generation>.json                 the index, which counts those files
//
// A generation is one full copy and the changes that follow it. It is whole once its copy is shipped, and only
// then does it get an index. A source is the generations of one service. A restored service is a new source, so
// it never touches its original's files.
package shipping

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"tipstack/internal/objectstore"
)

const nameTime = "20060102T150405.000000Z"

var (
	sourcePattern     = regexp.MustCompile(`^source-\d{8}-[0-9a-f]{8}(-new|-copy)?/$`)
	generationPattern = regexp.MustCompile(`^(\d{8,})-(\d{8}T\d{6}\.\d{6}Z)-[0-9a-f]{8}$`)
	filePattern       = regexp.MustCompile(`^(copy|changes)-(\d{6,9})\.age$`)
)

func randomSuffix() string {
	var suffix [4]byte
	_, _ = rand.Read(suffix[:]) // never fails
	return fmt.Sprintf("%x", suffix)
}

// These end the folder of a source that does not carry on from the sources before it.
const (
	// startedEmptySuffix is for a service that had no accounts when it first shipped. It may be a node that was started
	// on a new disk by mistake.
	startedEmptySuffix = "-new/"
	// copiedSuffix is for a data folder that has found another copy of itself shipping. It may be an old disk snapshot.
	copiedSuffix = "-copy/"
)

// newSource returns the folder of a new source. The suffix ends in a slash.
func newSource(suffix string) string {
	return "source-" + time.Now().UTC().Format("20060102") + "-" + randomSuffix() + suffix
}

// generation names one generation. The zero value comes before the first one.
type generation struct {
	// source is the folder that the generation is in. It ends in a slash, or is "" for the place itself.
	source string
	name   string
	// number orders the generations of a source. Their times cannot, since clocks differ and are set back.
	number int
	// began is the moment of the full copy.
	began time.Time
}

func newGeneration(source string, number int, began time.Time) generation {
	return generation{source, fmt.Sprintf("%08d-%s-%s", number, began.UTC().Format(nameTime), randomSuffix()), number, began}
}

// parseGeneration is the reverse of generation.path.
func parseGeneration(path string) (g generation, ok bool) {
	cut := strings.LastIndexByte(path, '/') + 1
	parts := generationPattern.FindStringSubmatch(path[cut:])
	if parts == nil {
		return g, false
	}
	number, badNumber := strconv.Atoi(parts[1])
	began, badTime := time.Parse(nameTime, parts[2])
	return generation{path[:cut], path[cut:], number, began}, badNumber == nil && badTime == nil
}

func (g generation) path() string      { return g.source + g.name }
func (g generation) folder() string    { return g.path() + "/" }
func (g generation) indexPath() string { return g.path() + ".json" }

// fileKind starts the name of a generation's file.
type fileKind string

const (
	copyPart    fileKind = "copy"
	changesFile fileKind = "changes"
)

// file names one file of a generation. The files of each kind are numbered from 1.
type file struct {
	of     generation
	kind   fileKind
	number int
}

func (f file) baseName() string { return fmt.Sprintf("%s-%06d.age", f.kind, f.number) }
func (f file) path() string     { return f.of.folder() + f.baseName() }

// identity is the name that is stored inside the file. It leaves out the source, so that folder can be moved.
func (f file) identity() string { return f.of.name + "/" + f.baseName() }

// index counts the files of a whole generation, so that a restore notices if the last ones are missing. It holds
// no data, and is not encrypted. It is written after each file of changes, so a kill can leave it one file behind.
type index struct {
	Generation string `json:"generation"`
	CopyParts  int    `json:"copyParts"`
	Changes    int    `json:"changes"`
	// Until is the time of the last change, or of the copy.
	Until time.Time `json:"until"`
}

var errDamagedIndex = errors.New("is damaged, or belongs to another generation")

func readIndex(ctx context.Context, place objectstore.Store, g generation) (found index, err error) {
	content, err := place.Get(ctx, g.indexPath())
	if errors.Is(err, objectstore.ErrTooLarge) ||
		err == nil && (json.Unmarshal(content, &found) != nil || found.Generation != g.name || found.CopyParts < 1 || found.Changes < 0) {
		return index{}, errDamagedIndex
	}
	return found, err
}

// sourceListing is what a source's folder holds.
type sourceListing struct {
	generations []generation    // oldest first
	hasIndex    map[string]bool // by a generation's name
	others      []string        // the paths of all else
}

func listSource(ctx context.Context, place objectstore.Store, source string) (sourceListing, error) {
	names, err := place.List(ctx, source)
	l := sourceListing{hasIndex: map[string]bool{}}
	for _, name := range names {
		bare, isIndex := strings.CutSuffix(name, ".json")
		g, ok := parseGeneration(source + strings.TrimSuffix(bare, "/"))
		if !ok {
			l.others = append(l.others, source+name)
			continue
		}
		if _, seen := l.hasIndex[g.name]; !seen {
			l.generations = append(l.generations, g)
		}
		l.hasIndex[g.name] = l.hasIndex[g.name] || isIndex
	}
	slices.SortStableFunc(l.generations, func(a, b generation) int { return a.number - b.number })
	return l, err
}

// hasRival reports whether another service has started a generation in this source, given the newest generation
// that this service has started. That happens when a data folder is copied, and both copies are served.
func (l sourceListing) hasRival(newest generation) bool {
	return slices.ContainsFunc(l.generations, func(g generation) bool { return g.number >= newest.number && g.name != newest.name })
}

// FormatMoment writes a time with all the digits that --at needs to name one change.
func FormatMoment(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000000Z") }
