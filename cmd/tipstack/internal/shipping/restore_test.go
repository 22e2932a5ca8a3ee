package shipping

import (
	"os"
	"regexp"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/objectstore"
)

// shipTwoGenerations ships the counts 1 and 2. After a restart it ships a copy of two parts, and the counts 3 to 5
// in a file each.
func shipTwoGenerations(t *testing.T) *faultyPlace {
	place, dir := newPlace(t), t.TempDir()
	s := startService(t, dir, place, month)
	s.fill(5)
	s.set(1, promisedDelay)
	s.set(2, promisedDelay)
	require.NoError(t, s.stop())
	s = startService(t, dir, place, month)
	for count := range int64(3) {
		s.set(3+count, promisedDelay)
	}
	require.NoError(t, s.stop())
	return place
}

// at returns a place at another folder, with the same private key.
func (p *faultyPlace) at(t *testing.T, dir string) *faultyPlace {
	folder, err := objectstore.Open(dir)
	require.NoError(t, err)
	return &faultyPlace{Store: folder, identity: p.identity}
}

func TestABadFileIsNamedWithALastGoodMomentThatRestores(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		shipped := shipTwoGenerations(t)
		read := func(pattern string) []byte {
			content, err := os.ReadFile(shipped.glob(t, pattern)[0])
			require.NoError(t, err)
			return content
		}
		faults := map[string]func(content []byte) []byte{
			"missing":                 func([]byte) []byte { return nil },
			"cut":                     func(content []byte) []byte { return content[:len(content)-1] },
			"changed":                 func(content []byte) []byte { content[len(content)-20]++; return content },
			"from another generation": func([]byte) []byte { return read("*/00000001-*/changes-000001.age") },
		}
		for name, lastGood := range map[string]int64{"copy-000002.age": 2, "changes-000001.age": 2, "changes-000003.age": 4} {
			for kind, spoil := range faults {
				place := shipped.at(t, copyFolder(t, shipped.String()))
				path := place.glob(t, "*/00000002-*/"+name)[0]
				require.NoError(t, os.Remove(path))
				if spoiled := spoil(read("*/00000002-*/" + name)); spoiled != nil {
					require.NoError(t, os.WriteFile(path, spoiled, 0o600))
				}
				err := place.restore(t, Latest).err
				require.ErrorContains(t, err, path, kind)
				moment, err := time.Parse(time.RFC3339, regexp.MustCompile(`--at (\S+)$`).FindStringSubmatch(err.Error())[1])
				require.NoError(t, err)
				assert.Equal(t, lastGood, place.mustRestore(t, moment), "%s is %s", name, kind)
			}
		}
	})
}

func TestALostIndexIsNamedAndCostsNoData(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		place := shipTwoGenerations(t)
		path := place.glob(t, "*/00000002-*.json")[0]
		for fault, spoil := range map[string]func() error{
			"is damaged": func() error { return os.WriteFile(path, []byte("{"), 0o600) },
			"is missing": func() error { return os.RemoveAll(path) },
		} {
			require.NoError(t, spoil())
			restored := place.restore(t, Latest)
			require.NoError(t, restored.err)
			assert.EqualValues(t, 5, restored.count)
			assert.Contains(t, restored.warnings, path+" "+fault)
		}
	})
}

func TestARestoredServiceSucceedsItsOriginal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		place, dir := shipTwoGenerations(t), t.TempDir()
		before, originals := time.Now(), place.glob(t, "*/*/*")
		require.NoError(t, place.restoreInto(dir, Latest).err)
		time.Sleep(time.Second)
		startService(t, dir, place, time.Second).set(6, time.Minute)

		restored := place.restore(t, Latest)
		require.NoError(t, restored.err)
		assert.EqualValues(t, 6, restored.count)
		assert.Contains(t, restored.warnings, "For an earlier one, use --from")
		assert.EqualValues(t, 5, place.mustRestore(t, before))
		assert.Subset(t, place.glob(t, "*/*/*"), originals, "a short keep deletes nothing of the original's")
	})
}

// choices restores each source that a refused restore offers, and returns their counts.
func (p *faultyPlace) choices(t *testing.T) (counts []int64) {
	err := p.restore(t, Latest).err
	require.ErrorContains(t, err, "choose one")
	for _, offer := range regexp.MustCompile(`--from (\S+)`).FindAllStringSubmatch(err.Error(), -1) {
		counts = append(counts, p.at(t, offer[1]).mustRestore(t, Latest))
	}
	return counts
}

func TestANodeOnANewDiskDoesNotReplaceTheBackupsOfTheOldOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		place := shipTwoGenerations(t)
		s := startService(t, t.TempDir(), place, month)
		assert.Equal(t, 1, s.timesLogged("run `tipstack restore`"))
		assert.Equal(t, []int64{5, 0}, place.choices(t))
	})
}

func TestTwoCopiesOfADataFolderEndUpAsTwoSources(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		place, dir := newPlace(t), t.TempDir()
		first := startService(t, dir, place, month)
		first.set(1, 0)
		require.NoError(t, first.stop())
		clone := copyFolder(t, dir)
		original, copied := startService(t, dir, place, month), startService(t, clone, place, month)
		original.set(10, promisedDelay)
		copied.set(20, promisedDelay)
		assert.Equal(t, 1, copied.timesLogged("the folder is a copy"))
		assert.Equal(t, []int64{10, 20}, place.choices(t))
	})
}

func TestAnOldCopyOfADataFolderIsNoSuccessor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		place, dir := newPlace(t), t.TempDir()
		serve := func(dir string, count int64) {
			s := startService(t, dir, place, month)
			s.set(count, time.Minute)
			require.NoError(t, s.stop())
		}
		serve(dir, 1)
		old := copyFolder(t, dir)
		serve(dir, 2)
		serve(old, 3)
		assert.Equal(t, []int64{2, 3}, place.choices(t))
	})
}
