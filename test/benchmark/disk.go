package main

import (
	"bufio"
	"fmt"
	"io"
	"os/exec"
)

// keepDisk mounts a new file system on the folder $1, and passes each line of its input to fsfreeze.
// It thaws and unmounts when its input closes, so also after the benchmark has been killed. The check of
// the mount point matters: fsfreeze acts on whichever file system holds the folder.
const keepDisk = `
trap '' HUP INT TERM PIPE
trap 'if mountpoint -q "$1"; then fsfreeze --unfreeze "$1" 2>/dev/null; umount --lazy "$1"; fi; rm -f "$1.img"' EXIT
truncate -s 1G "$1.img" && mkfs.ext4 -q "$1.img" >&2 && mount -o loop "$1.img" "$1" && echo done || exit
while read -r option; do
	mountpoint -q "$1" && fsfreeze "$option" "$1" && echo done || exit
done`

// disk is a loop-mounted file system that can be made to hang.
type disk struct {
	orders  io.Writer
	replies *bufio.Reader
}

// mountDisk puts a disk under an empty folder until the case ends.
func (b *bench) mountDisk(dir string) (d disk, err error) {
	// In a session of its own, it outlives a signal to the benchmark's process group.
	if d.orders, d.replies, err = b.startTethered(exec.Command("setsid", "sh", "-c", keepDisk, "sh", dir)); err != nil {
		return d, err
	}
	return d, d.await("mount")
}

// freeze makes every write wait. A process that waits so cannot be killed until the thaw.
func (d disk) freeze() error { return d.order("--freeze") }

func (d disk) thaw() error { return d.order("--unfreeze") }

func (d disk) order(option string) error {
	if _, err := fmt.Fprintln(d.orders, option); err != nil {
		return err
	}
	return d.await("fsfreeze " + option)
}

func (d disk) await(what string) error {
	if _, err := d.replies.ReadString('\n'); err != nil {
		return fmt.Errorf("%s failed on a loop device, for the reason printed above", what)
	}
	return nil
}
