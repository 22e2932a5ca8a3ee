// Package loopdisk gives a test an ext4 file system of its own, on a loop device, which the test can
// make hang, fail or fill up. It needs root, e2fsprogs and util-linux.
package loopdisk

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"tipstack/test/internal/program"
)

// The kernel's FIFREEZE, FITHAW, EXT4_IOC_SHUTDOWN and EXT4_GOING_FLAGS_NOLOGFLUSH.
const (
	freeze, thaw = 0xc0045877, 0xc0045878
	shutDown     = 0x8004587d
	dropUnsynced = 2
)

// cleanupScript thaws and unmounts the disk when its input closes, which also happens if the test is killed.
// The thaw matters, because a process that waits for a frozen disk cannot be killed.
const cleanupScript = `read -r _; mountpoint -q "$1" || exit 0; fsfreeze --unfreeze "$1"; umount --lazy "$1"`

// Disk is mounted at Dir until its test ends.
type Disk struct {
	Dir string

	t     testing.TB
	image string
}

// New makes a disk in a sparse file.
func New(t testing.TB, bytes int64) *Disk {
	t.Helper()
	base := t.TempDir()
	d := &Disk{Dir: filepath.Join(base, "disk"), t: t, image: filepath.Join(base, "image")}
	require.NoError(t, errors.Join(os.WriteFile(d.image, nil, 0o600), os.Truncate(d.image, bytes)))
	_, err := program.Output("", "mkfs.ext4", "-q", "-m0", "-b4096", d.image)
	require.NoError(t, err)

	cleaner := exec.Command("sh", "-c", cleanupScript, "cleanup", d.Dir)
	cleaner.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // its own process group, so that Ctrl-C does not end it
	input, err := cleaner.StdinPipe()
	require.NoError(t, err)
	require.NoError(t, cleaner.Start())
	t.Cleanup(func() { assert.NoError(t, errors.Join(input.Close(), cleaner.Wait()), "unmounting %s", d.Dir) })
	d.mount()
	return d
}

func (d *Disk) mount() {
	require.NoError(d.t, os.Mkdir(d.Dir, 0o700))
	_, err := program.Output("", "mount", "-t", "ext4", "-o", "loop,noatime", d.image, d.Dir)
	require.NoError(d.t, err, "this needs root and a free loop device")
}

// withRoot runs f on the disk's top folder. It first checks that the disk is mounted,
// because otherwise f would freeze or shut down the machine's own disk.
func (d *Disk) withRoot(f func(fd int) error) error {
	root, err := os.Open(d.Dir)
	if err != nil {
		return err
	}
	defer root.Close()
	var inner, outer unix.Stat_t
	if err := errors.Join(unix.Fstat(int(root.Fd()), &inner), unix.Stat(d.image, &outer)); err != nil {
		return err
	}
	if inner.Dev == outer.Dev {
		return fmt.Errorf("nothing is mounted at %s", d.Dir)
	}
	return f(int(root.Fd()))
}

// WhileHung blocks every write while during runs. It also thaws the disk if during fails the test.
func (d *Disk) WhileHung(during func()) {
	require.NoError(d.t, d.withRoot(func(fd int) error { return unix.IoctlSetInt(fd, freeze, 0) }))
	defer func() { assert.NoError(d.t, d.withRoot(func(fd int) error { return unix.IoctlSetInt(fd, thaw, 0) })) }()
	during()
}

// Fail makes every write fail until Remount, and loses what has not been synced, as a power cut does.
func (d *Disk) Fail() {
	require.NoError(d.t, d.withRoot(func(fd int) error { return unix.IoctlSetPointerInt(fd, shutDown, dropUnsynced) }))
}

// Remount repairs a disk that has failed. No process may be using it.
func (d *Disk) Remount() {
	require.NoError(d.t, unix.Unmount(d.Dir, unix.MNT_DETACH))
	// This also ends the copies of the mount that other mount namespaces have taken.
	require.NoError(d.t, os.Remove(d.Dir))
	// A copy of the image gets a new loop device, so it does not matter if something still holds the failed device.
	failed := d.image
	d.image = filepath.Join(filepath.Dir(failed), "image-"+rand.Text())
	_, err := program.Output("", "cp", "--sparse=always", failed, d.image)
	require.NoError(d.t, errors.Join(err, os.Remove(failed)))
	d.mount()
}

// LeaveFree grows or shrinks a file until the disk has at most the given number of bytes free.
func (d *Disk) LeaveFree(bytes int64) {
	require.NoError(d.t, d.withRoot(func(root int) error {
		filler, err := unix.Openat(root, "filler", unix.O_WRONLY|unix.O_CREAT|unix.O_TRUNC|unix.O_CLOEXEC, 0o600)
		if err != nil {
			return err
		}
		defer unix.Close(filler)
		var disk unix.Statfs_t
		// The blocks that O_TRUNC has freed count as free only after a sync.
		if err := errors.Join(unix.Fsync(filler), unix.Fstatfs(root, &disk)); err != nil {
			return err
		}
		if excess := int64(disk.Bavail)*disk.Bsize - bytes; excess > 0 {
			err = unix.Fallocate(filler, 0, 0, excess)
		}
		if errors.Is(err, unix.ENOSPC) { // another writer took some meanwhile
			return nil
		}
		return err
	}))
}

// MakeRoom undoes LeaveFree.
func (d *Disk) MakeRoom() { d.LeaveFree(1 << 62) }
