//go:build upgrade

package upgrade

import (
	"os"
	"testing"

	"tipstack/test/internal/program"
	"tipstack/test/internal/walkthrough"
)

func TestReleasedWalkThroughWorksUnchanged(t *testing.T) {
	program.ForEachRelease(t, func(t *testing.T, release *program.Release) {
		walkthrough.Expect(t, os.DirFS(release.Tree(t)))
	})
}
