package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"tipstack/persistence"
)

type versionCommand struct{}

// Run prints the version that Go took from the repository when it built the program.
func (versionCommand) Run() error {
	version := "(devel)"
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "" {
		version = build.Main.Version
	}
	_, err := fmt.Printf("tipstack %s, data format %d, %s %s/%s\n", version, persistence.Format, runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}
