package s3test

import (
	"strings"

	"tipstack/test/internal/program"
)

// StartGoFakeS3 builds gofakes3 and runs it, until the caller kills it. It keeps objects in memory. It checks
// Content-MD5, but no signature.
func StartGoFakeS3() (Server, error) {
	root, err := program.Output("", "go", "list", "-m", "-f", "{{.Dir}}")
	if err != nil {
		return Server{}, err
	}
	binary, err := program.Output(strings.TrimSpace(root), "go", "tool", "-modfile=.ci/tools/go.mod", "-n", "gofakes3")
	if err != nil {
		return Server{}, err
	}
	addr, err := program.FreeAddr()
	if err != nil {
		return Server{}, err
	}
	p, err := program.Command{
		Binary: strings.TrimSpace(binary), Args: []string{"-host", addr, "-backend", "memory", "-initialbucket", Bucket, "-quiet"},
	}.Start(addr)
	if err != nil {
		return Server{}, err
	}
	return Server{p}, Server{p}.awaitBucket()
}
