//go:build upgrade

package upgrade

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

// apidiff exits 0 whatever it finds, so the test reads its report. The one expected change
// also proves that two different trees were compared.
func TestReleasedGoAPIStillCompiles(t *testing.T) {
	const checkout = "../.."
	require.NoError(t, program.OpenSources())
	output := func(dir, name string, args ...string) string {
		printed, err := program.Output(dir, name, args...)
		require.NoError(t, err)
		return strings.TrimSpace(printed)
	}
	apidiff := output(checkout, "go", "tool", "-modfile=.ci/tools/go.mod", "-n", "apidiff")
	exports := filepath.Join(t.TempDir(), "exports")

	for path, want := range map[string]string{
		"tipstack/actors":      "",
		"tipstack/actors/pb":   "",
		"tipstack/http":        "",
		"tipstack/persistence": "- Format: value changed from 2 to 3",
	} {
		output(program.LastRelease.Tree(t), apidiff, "-w", exports, path)
		assert.Equal(t, want, output(checkout, apidiff, "-incompatible", exports, path), "incompatible changes in %s", path)
	}
}
