//go:build cluster

package cluster

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// smallDisk mounts a file system of 128 MiB, of which the store keeps a quarter free.
func smallDisk(t *testing.T) (dir string) { return memoryDisk(t, "128m") }

// memoryDisk mounts a tmpfs until the test ends.
func memoryDisk(t *testing.T, size string) (dir string) {
	dir = t.TempDir()
	require.NoError(t, unix.Mount("tmpfs", dir, "tmpfs", 0, "size="+size), "mounting a tmpfs needs root")
	t.Cleanup(func() { assert.NoError(t, unix.Unmount(dir, unix.MNT_DETACH)) })
	return dir
}

// leaveFree grows or shrinks a file until the disk has so many bytes left.
func leaveFree(t *testing.T, dir string, bytes int64) {
	ballast, err := os.OpenFile(filepath.Join(dir, "ballast"), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	require.NoError(t, err)
	defer ballast.Close()
	var disk unix.Statfs_t
	require.NoError(t, unix.Statfs(dir, &disk))
	require.NoError(t, unix.Fallocate(int(ballast.Fd()), 0, 0, int64(disk.Bavail)*disk.Bsize-bytes))
}

func TestFullDiskRefusesWritesLosesNothingAndRecovers(t *testing.T) {
	t.Parallel()
	n := newNode(t, newKeyFile(t))
	disk := smallDisk(t)
	n.command.Dir = disk
	metric := n.withMetrics()
	n.startAlone()
	alone := cluster{n}
	kept, a, leaving := alone.newKeepsake(), alone.newAccount(), alone.newAccount()
	n.mustRun("backup", "--out", "backup")
	earlier, err := os.ReadFile(filepath.Join(disk, "backup"))
	require.NoError(t, err)

	leaveFree(t, disk, 33<<20)
	n.expect(200, a.rename("Just Fits"))
	assert.Zero(t, metric("disk_full"))

	elsewhere := filepath.Join(t.TempDir(), "backup")
	for _, free := range []int64{31 << 20, 0} {
		leaveFree(t, disk, free)
		for _, r := range []request{readyz, a.rename("Never Stored"), a.mint(), a.guess(a.code), a.guess(a.wrongCode()), a.makeKey("never stored")} {
			n.expectUnavailable(r)
			reply, err := r.to(n)
			require.NoError(t, err)
			assert.Regexp(t, `disk|space`, reply.Text("message"), r.path)
		}
		assert.Equal(t, "Just Fits", n.expect(200, me(a.session)).Text("user.name"))
		assert.EqualValues(t, 1, metric("disk_full"))
		n.mustRun("backup", "--out", elsewhere)
		if free > 0 {
			n.expect(200, logout(leaving.spareSession))
			n.expect(200, leaving.revokeKey())
		}
	}
	n.refuses("no space left", "backup", "--out", "backup")
	left, err := os.ReadFile(filepath.Join(disk, "backup"))
	require.NoError(t, err)
	assert.Equal(t, earlier, left)
	n.refuses("no space left", "restore", "--data", "restored", "--from", elsewhere)

	leaveFree(t, disk, 64<<20)
	n.expect(200, readyz)
	assert.Zero(t, metric("disk_full"))
	n.expect(200, a.guess(a.code))
	n.mustRun("restore", "--data", "restored", "--from", elsewhere)
	n.Kill()
	n.startAlone()
	alone.expectKept(kept)
	n.expect(401, me(leaving.spareSession))
	n.expect(401, leaving.mint())
	assert.Equal(t, "Just Fits", n.expect(200, me(a.session)).Text("user.name"))
}

func TestAStoppedNodeOnAFullDiskCanBeBackedUpAndSaysWhyItCannotStart(t *testing.T) {
	t.Parallel()
	n := newNode(t, newKeyFile(t))
	disk := smallDisk(t)
	n.command.Dir = disk
	n.startAlone()
	kept := cluster{n}.newKeepsake()
	n.Kill()

	leaveFree(t, disk, 0)
	n.mustRun("backup", "--out", filepath.Join(t.TempDir(), "backup"))
	n.refusesToServe("no space left")

	leaveFree(t, disk, 64<<20)
	n.startAlone()
	cluster{n}.expectKept(kept)
}
