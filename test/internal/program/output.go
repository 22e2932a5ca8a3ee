package program

import (
	"bytes"
	"fmt"
	"os/exec"
)

// Output runs a command that must succeed, in dir, and returns what it printed. Unlike Command.Run
// it sets no time limit, since a build with a cold cache takes minutes.
func Output(dir, name string, args ...string) (string, error) {
	var complaint bytes.Buffer
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Stderr = dir, &complaint
	printed, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd, err, &complaint)
	}
	return string(printed), nil
}
