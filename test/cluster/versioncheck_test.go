//go:build cluster

package cluster

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestStaleOwnerIsHarmless(t *testing.T) {
	t.Parallel()
	askStaleOwner(startCluster(t)).expectLinearizable(t)
}

func TestCheckerCatchesStaleOwnerWithoutVersionCheck(t *testing.T) {
	mutant := buildWithoutVersionCheck(t) // before t.Parallel, because the compiler would take the processors from running clusters
	t.Parallel()
	c := newCluster(t, newKeyFile(t))
	for _, n := range c {
		n.command.Binary = mutant
	}
	found := askStaleOwner(c.start()).violations(t)
	for m := range models {
		assert.NotEmpty(t, found[m], "the %s model saw nothing wrong", m)
	}
}

// askStaleOwner changes an account while its owner is paused, then asks the owner, whose actor
// still holds the old state. No request may reach the owner meanwhile: one that failed would make
// the actor reload.
func askStaleOwner(c cluster) *history {
	h, a := newHistory(), c.newAccount()
	h.beginLists(a, new(shop))
	others := c.without(a.owner)
	pause(a.owner)
	others.awaitTakeover(a.owner)
	h.insist(others[0], a.writeName("Second Name"))
	h.insist(others[1], a.endSpareSession())
	for i := range 5 {
		h.insist(others[i%2], a.tryCode(guessWrong))
	}
	resume(a.owner)
	c.awaitWhole()
	h.insist(a.owner, a.readSessions())
	h.insist(a.owner, a.readName())
	h.insist(a.owner, a.onSpareSession(use, me))
	h.insist(a.owner, a.tryCode(guessWrong))
	return h
}

// buildWithoutVersionCheck builds a tipstack whose store accepts every batch, whatever versions it expects. The checkout is not changed.
func buildWithoutVersionCheck(t *testing.T) string {
	original, err := filepath.Abs("../../persistence/apply.go")
	require.NoError(t, err)
	source, err := os.ReadFile(original)
	require.NoError(t, err)
	holds := regexp.MustCompile(`(?m)^func \(d \*database\) holds\(.*\) \(bool, error\) \{$`)
	require.Len(t, holds.FindAll(source, -1), 1, "the version check has moved: update this patch")

	dir := t.TempDir()
	patched, overlay, binary := filepath.Join(dir, "apply.go"), filepath.Join(dir, "overlay.json"), filepath.Join(dir, "tipstack")
	replacements, err := json.Marshal(map[string]any{"Replace": map[string]string{original: patched}})
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(overlay, replacements, 0o600))
	require.NoError(t, os.WriteFile(patched, holds.ReplaceAll(source, []byte("$0 return true, nil")), 0o600))
	output, err := exec.Command("go", "build", "-ldflags=-w", "-overlay", overlay, "-o", binary, "tipstack/cmd/tipstack").CombinedOutput()
	require.NoError(t, err, "%s", output)
	return binary
}
