package main

import (
	"bufio"
	"fmt"
	"io"
	"os/exec"
)

// diskScript mounts a new file system on the folder $1, and then runs fsfreeze with each line of its input as
// the option. When its input closes, it unfreezes and unmounts the file system. That also happens if the
// benchmark is killed.
//
// The mountpoint checks matter: without the mount, fsfreeze would freeze whichever file system holds the
// folder.
const diskScript = `
trap '' HUP INT TERM PIPE
trap 'if mountpoint -q "$1"; then fsfreeze --unfreeze "$1" 2>/dev/null; umount --lazy "$1"; fi; rm -f "$1.img"' EXIT
truncate -s 1G "$1.img" && mkfs.ext4 -q "$1.img" >&2 && mount -o loop "$1.img" "$1" && echo done || exit
while read -r option; do
	mountpoint -q "$1" && fsfreeze "$option" "$1" && echo done || exit
done`

// disk is a loop-mounted file system that can be made to hang.
type disk struct {
	commands io.Writer
	replies  *bufio.Reader
}

// mountDisk mounts a new file system on an empty folder, until the case ends.
func (b *bench) mountDisk(dir string) (d disk, err error) {
	// setsid gives the script its own session, so that it survives a signal to the benchmark's process group
	// and can clean up.
	if d.commands, d.replies, err = b.startHelper(exec.Command("setsid", "sh", "-c", diskScript, "sh", dir)); err != nil {
		return d, err
	}
	return d, d.await("mount")
}

// freeze blocks every write to the disk. A process that is blocked in a write cannot be killed until thaw is
// called.
func (d disk) freeze() error { return d.fsfreeze("--freeze") }

func (d disk) thaw() error { return d.fsfreeze("--unfreeze") }

func (d disk) fsfreeze(option string) error {
	if _, err := fmt.Fprintln(d.commands, option); err != nil {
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
