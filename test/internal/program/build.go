// Package program builds tipstack and drives it from outside, as an operator and a client would.
// The functions without a testing.TB parameter return errors, so that the benchmark can use them too.
package program

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

const mainPackage = "tipstack/cmd/tipstack"

// Install runs `go install` into dir, an absolute path, and returns the binary. The working
// directory must be inside the module.
func Install(dir string) (string, error) {
	if err := OpenSources(); err != nil {
		return "", err
	}
	install := exec.Command("go", "install", mainPackage)
	install.Env = append(os.Environ(), "GOBIN="+dir)
	if output, err := install.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go install: %w\n%s", err, output)
	}
	return filepath.Join(dir, "tipstack"), nil
}

// listSources prints what the binary is made from: go.mod, package folders and embedded files.
const listSources = `{{if and .Module .Module.Main}}{{.Module.GoMod}}
{{.Dir}}
{{range .EmbedFiles}}{{$.Dir}}/{{.}}
{{end}}{{end}}`

// OpenSources opens the program's source files, so that `go test` does not reuse a result after they change.
// Its cache tracks the files and folders that the test process opens, but not those that a child process opens.
func OpenSources() error {
	paths, err := Output("", "go", "list", "-deps", "-f", listSources, mainPackage)
	if err != nil {
		return err
	}
	for path := range strings.Lines(paths) {
		source, err := os.Open(strings.TrimSpace(path))
		if err != nil {
			return err
		}
		_ = source.Close()
	}
	return nil
}
