//go:build backup

package backup

import (
	"path"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// shippedSet is a backup with two generations. The newer has three files of changes.
type shippedSet struct {
	*target
	load         *load
	older, newer generation
	// afterOlder is the state at the end of the older generation, and afterFile that after each file of the newer.
	afterOlder position
	afterFile  [3]position
}

// shipOneWrite leads to exactly one more file of changes.
func shipOneWrite(t *testing.T, n *node, l *load) (p position) {
	t.Helper()
	require.NoError(t, l.writers[0].rename(n.Client))
	n.awaitShipped()
	for i, w := range l.writers {
		p[i] = len(w.history) - 1
	}
	return p
}

func shipSet(t *testing.T) *shippedSet {
	t.Helper()
	s := &shippedSet{target: newTarget(t, folder)}
	n := s.serve()
	s.load = newLoad(t, n.Client, *seed)
	n.awaitShipped()
	s.afterOlder = s.load.writeSome(t, n.Client)
	n.stop()

	n = s.serveIn(n.dir)
	n.awaitShipped()
	for i := range s.afterFile {
		s.afterFile[i] = shipOneWrite(t, n, s.load)
	}
	n.stop()
	require.Len(t, s.generations(), 2)
	s.older, s.newer = s.generations()[0], s.generations()[1]
	require.Len(t, s.files(s.newer, "changes"), len(s.afterFile))
	return s
}

// shipTwoFiles runs another service, and returns the content of its second file of changes.
func shipTwoFiles(t *testing.T, key keyPair) []byte {
	t.Helper()
	to := newTargetFor(t, folder, key)
	n := to.serve()
	register(t, n.Client, "first@example.com")
	n.awaitShipped()
	register(t, n.Client, "second@example.com")
	n.stop()
	return to.read(to.files(to.generations()[0], "changes")[1])
}

// kindsOfCase gives the ith case a folder and one of the S3 servers, in turn.
func kindsOfCase(i int) []string { return []string{folder, s3Kinds[i%len(s3Kinds)]} }

func flipByte(content []byte, at int) []byte {
	content[at] ^= 1
	return content
}

func TestABadFileIsNamedAndNeverSkipped(t *testing.T) {
	t.Parallel()
	s := shipSet(t)
	ofAnotherService, forAnotherKey := shipTwoFiles(t, s.key), shipTwoFiles(t, newKeyPair(t))
	changes, theCopy := s.files(s.newer, "changes"), s.files(s.newer, "copy")[0]
	first, middle, last := changes[0], changes[1], changes[2]
	ofTheOlder := s.files(s.older, "changes")[1]

	remove := func(to *target, name string) { to.remove(name) }
	edit := func(change func([]byte) []byte) func(*target, string) {
		return func(to *target, name string) { to.write(name, change(to.read(name))) }
	}
	replaceBy := func(content []byte) func(*target, string) {
		return func(to *target, name string) { to.write(name, content) }
	}
	damageTheEnd := edit(func(b []byte) []byte { return flipByte(b, len(b)-1) })
	for i, c := range []struct {
		name, file string
		spoil      func(to *target, name string)
		lastGood   position
	}{
		{"the first changes are missing", first, remove, s.afterOlder},
		{"changes in the middle are missing", middle, remove, s.afterFile[0]},
		{"the last changes are missing", last, remove, s.afterFile[1]},
		{"a bit at the start is wrong", middle, edit(func(b []byte) []byte { return flipByte(b, 40) }), s.afterFile[0]},
		{"a bit at the end is wrong", middle, damageTheEnd, s.afterFile[0]},
		{"the last file is cut short", last, edit(func(b []byte) []byte { return b[:len(b)-20] }), s.afterFile[1]},
		{"the last file is empty", last, replaceBy(nil), s.afterFile[1]},
		{"bytes are appended", middle, edit(func(b []byte) []byte { return append(b, "more"...) }), s.afterFile[0]},
		{"two files are swapped", middle, func(to *target, name string) {
			content := to.read(name)
			to.write(name, to.read(last))
			to.write(last, content)
		}, s.afterFile[0]},
		{"a file is repeated", middle, replaceBy(s.read(first)), s.afterFile[0]},
		{"a file is from an older generation", middle, replaceBy(s.read(ofTheOlder)), s.afterFile[0]},
		{"a file is from another service", middle, replaceBy(ofAnotherService), s.afterFile[0]},
		{"a file is for another key", middle, replaceBy(forAnotherKey), s.afterFile[0]},
		{"the copy is missing", theCopy, remove, s.afterOlder},
		{"the copy is damaged", theCopy, damageTheEnd, s.afterOlder},
		{"the copy is from an older generation", theCopy, replaceBy(s.read(s.files(s.older, "copy")[0])), s.afterOlder},
		{"the copy is replaced by changes", theCopy, replaceBy(s.read(first)), s.afterOlder},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			for _, kind := range kindsOfCase(i) {
				t.Run(kind, func(t *testing.T) {
					to := s.copyFor(t, kind)
					c.spoil(to, c.file)
					complaint := to.refusal()
					assert.Contains(t, complaint, c.file)
					if kind == folder {
						assert.Contains(t, to.refusal("--verify"), c.file)
					}
					assert.Equal(t, c.lastGood, to.restore(at(momentIn(t, atMoment, complaint))).position(s.load))
				})
			}
		})
	}

	for i, c := range []struct {
		name  string
		spoil func(*target)
		// named is the file or folder that the warning must name.
		named string
		want  position
	}{
		{"the index is missing", func(to *target) { to.remove(s.newer.index()) }, s.newer.index(), s.afterFile[2]},
		{"the index is damaged", func(to *target) { to.write(s.newer.index(), []byte(`{"`)) }, s.newer.index(), s.afterFile[2]},
		{"a stray file is in the generation", func(to *target) { to.write(string(s.newer)+"/notes.txt", []byte("hello")) }, "notes.txt", s.afterFile[2]},
		{"a stray file is at the top", func(to *target) { to.write("notes.txt", []byte("hello")) }, "notes.txt", s.afterFile[2]},
		{"a file has a second name", func(to *target) { to.write(last+".bak", to.read(last)) }, last + ".bak", s.afterFile[2]},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			for _, kind := range kindsOfCase(i) {
				t.Run(kind, func(t *testing.T) {
					to := s.copyFor(t, kind)
					c.spoil(to)
					r := to.restore()
					assert.Contains(t, r.Stderr, c.named)
					assert.Equal(t, c.want, r.position(s.load))
				})
			}
		})
	}

	t.Run("a gap is found without the index", func(t *testing.T) {
		t.Parallel()
		to := s.copyFor(t, folder)
		to.remove(s.newer.index())
		to.remove(middle)
		assert.Contains(t, to.refusal(), middle)
	})
	t.Run("the whole folder of the newest generation is missing", func(t *testing.T) {
		t.Parallel()
		to := s.copyFor(t, garage)
		for _, name := range append(slices.Clone(changes), theCopy) {
			to.remove(name)
		}
		complaint := to.refusal()
		assert.Contains(t, complaint, theCopy)
		assert.Equal(t, s.afterOlder, to.restore(at(momentIn(t, atMoment, complaint))).position(s.load))
	})
	t.Run("damage in an older generation does not matter", func(t *testing.T) {
		t.Parallel()
		to := s.copyFor(t, folder)
		to.remove(ofTheOlder)
		to.restore().assertHoldsAll(s.load)
	})
}

func TestEachFileOfALargeCopyIsChecked(t *testing.T) {
	t.Parallel()
	to := newTarget(t, folder)
	n := to.serve()
	l := newLoad(t, n.Client, *seed)
	before := l.writeSome(t, n.Client)
	n.stop()
	addBallast(t, n.dir, ballastOfSeveralFiles)
	n = to.serveIn(n.dir)
	n.awaitShipped()
	n.stop()
	newer := to.generations()[1]
	parts := to.files(newer, "copy")
	require.Greater(t, len(parts), 1)
	last := parts[len(parts)-1]

	for _, name := range parts {
		content := to.read(name)
		to.remove(name)
		assert.Contains(t, to.refusal(), name)
		to.write(name, flipByte(slices.Clone(content), len(content)/2))
		assert.Contains(t, to.refusal(), name)
		to.write(name, content)
	}

	firstContent, lastContent := to.read(parts[0]), to.read(last)
	to.write(parts[0], lastContent)
	to.write(last, firstContent)
	assert.Contains(t, to.refusal(), parts[0])

	// This is what a node leaves if it is killed while it ships a copy.
	to.write(parts[0], firstContent)
	to.remove(last)
	to.remove(newer.index())
	r := to.restore()
	assert.Contains(t, r.Stderr, path.Base(string(newer)))
	assert.Equal(t, before, r.position(l))
}
