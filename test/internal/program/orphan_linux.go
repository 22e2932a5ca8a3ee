package program

import (
	"os/exec"
	"syscall"
)

// dieWithParent has the kernel kill the child when the test binary ends, even by a timeout or a kill.
func dieWithParent(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}
