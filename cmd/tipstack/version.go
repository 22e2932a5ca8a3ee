package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"tipstack/persistence"
)

type versionCommand struct{}

func (versionCommand) Run() error {
	_, err := fmt.Printf("tipstack %s, data format %d, %s %s/%s\n", version(), persistence.Format, runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}

// version returns the module version that Go recorded when it built the program.
func version() string {
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "" {
		return build.Main.Version
	}
	return "(devel)"
}
