//go:build upgrade

// Package upgrade holds the current program to what the released one wrote and promised. The parts
// that need a cluster, a chain or a generated client have the same tag, and lie beside those harnesses.
package upgrade

import (
	"testing"

	"tipstack/test/internal/program"
)

func TestMain(m *testing.M) { program.Main(m) }
