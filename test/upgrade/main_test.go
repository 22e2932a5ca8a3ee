//go:build upgrade

// Package upgrade checks that the current program opens the data of the released ones, and keeps their APIs.
// More tests with the upgrade tag are in test/cluster, test/chain and test/clients, whose helpers they need.
package upgrade

import (
	"testing"

	"tipstack/test/internal/program"
)

func TestMain(m *testing.M) { program.Main(m) }
