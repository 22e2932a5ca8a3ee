//go:build cluster || upgrade

// Package cluster runs clusters of tipstack processes, breaks them, and checks what they answer.
// It needs Linux and root: iproute2 and nftables cut links, and loop devices with ext4 are the disks that fail.
package cluster

import (
	"flag"
	"testing"

	"tipstack/test/internal/program"
)

func TestMain(m *testing.M) {
	// The parallel tests mostly wait, so more of them fit than there are cores. -parallel overrides this.
	if err := flag.Set("test.parallel", "4"); err != nil {
		panic(err)
	}
	flag.StringVar(&program.Prebuilt, "program", "", "the absolute path of a tipstack to test, in place of a new build")
	program.Main(m)
}
