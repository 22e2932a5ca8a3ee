// Package loopdisk gives a test an ext4 file system of its own, on a loop device, which it can hang,
// fail and fill. That takes root, e2fsprogs and util-linux.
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

// janitor waits for the end of its input, so it cleans up after a test that was killed too. A process
// that waits for a frozen disk cannot be killed.
const janitor = `read -r _; mountpoint -q "$1" || exit 0; fsfreeze --unfreeze "$1"; umount --lazy "$1"`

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

	cleaner := exec.Command("sh", "-c", janitor, "janitor", d.Dir)
	cleaner.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // out of the reach of Ctrl-C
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
	require.NoError(d.t, err, "this takes root and a free loop device")
}

// withRoot runs f on the disk's top folder. Were nothing mounted there, f would reach the machine's own disk.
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

// WhileHung has every write wait until during returns, or ends the test.
func (d *Disk) WhileHung(during func()) {
	require.NoError(d.t, d.withRoot(func(fd int) error { return unix.IoctlSetInt(fd, freeze, 0) }))
	defer func() { assert.NoError(d.t, d.withRoot(func(fd int) error { return unix.IoctlSetInt(fd, thaw, 0) })) }()
	during()
}

// Fail has every write fail until Remount, and loses what has not been synced, as a power cut does.
func (d *Disk) Fail() {
	require.NoError(d.t, d.withRoot(func(fd int) error { return unix.IoctlSetPointerInt(fd, shutDown, dropUnsynced) }))
}

// Remount mends a disk that has failed. No process may be using it.
func (d *Disk) Remount() {
	require.NoError(d.t, unix.Unmount(d.Dir, unix.MNT_DETACH))
	// This also ends the copies of the mount that other mount namespaces have taken.
	require.NoError(d.t, os.Remove(d.Dir))
	// A copy of the image gets a new loop device, so whatever still holds the failed one does not matter.
	failed := d.image
	d.image = filepath.Join(filepath.Dir(failed), "image-"+rand.Text())
	_, err := program.Output("", "cp", "--sparse=always", failed, d.image)
	require.NoError(d.t, errors.Join(err, os.Remove(failed)))
	d.mount()
}

// LeaveFree grows or shrinks a file until the disk has at most so many bytes left.
func (d *Disk) LeaveFree(bytes int64) {
	require.NoError(d.t, d.withRoot(func(root int) error {
		ballast, err := unix.Openat(root, "ballast", unix.O_WRONLY|unix.O_CREAT|unix.O_TRUNC|unix.O_CLOEXEC, 0o600)
		if err != nil {
			return err
		}
		defer unix.Close(ballast)
		var disk unix.Statfs_t
		// Blocks that the truncation has freed count once it is in the journal.
		if err := errors.Join(unix.Fsync(ballast), unix.Fstatfs(root, &disk)); err != nil {
			return err
		}
		if excess := int64(disk.Bavail)*disk.Bsize - bytes; excess > 0 {
			err = unix.Fallocate(ballast, 0, 0, excess)
		}
		if errors.Is(err, unix.ENOSPC) { // another writer took some meanwhile
			return nil
		}
		return err
	}))
}

// MakeRoom undoes LeaveFree.
func (d *Disk) MakeRoom() { d.LeaveFree(1 << 62) }
