//go:build upgrade

package upgrade

import (
	"os"
	"testing"

	"tipstack/test/internal/program"
	"tipstack/test/internal/walkthrough"
)

func TestReleasedWalkThroughWorksUnchanged(t *testing.T) {
	walkthrough.Expect(t, os.DirFS(program.ReleasedTree(t)))
}
