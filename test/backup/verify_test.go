//go:build backup

package backup

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/s3test"
)

func TestVerifyCountsTheAccountsAndKeepsNothing(t *testing.T) {
	t.Parallel()
	to := newTarget(t, garage)
	n := to.serve()
	newLoad(t, n.Client, *seed)
	deleteAccount(t, n, register(t, n.Client, "gone@example.com"))
	n.stop()

	r := to.restore("--verify")
	assert.Regexp(t, fmt.Sprintf(`\b%d accounts`, writersInALoad*accountsOfAWriter), r.Stdout)
	assert.Regexp(t, `\b0 tips`, r.Stdout)
	left, err := os.ReadDir(r.dir)
	require.NoError(t, err)
	assert.Empty(t, left)
	assert.False(t, slices.ContainsFunc(to.restoring.Requests(), func(r s3test.Request) bool { return r.Method != "GET" && r.Method != "HEAD" }),
		"a restore needs only the right to read")
}

func TestRestoreLeavesAFolderThatHasData(t *testing.T) {
	t.Parallel()
	to := newTarget(t, folder)
	n := to.serve()
	register(t, n.Client, "ann@example.com")
	n.stop()
	other := newTarget(t, folder).serve()
	other.stop()
	recordsBefore, keysBefore := records(t, other.dir), masterKeys(other.dir)

	assert.Contains(t, to.refusal("--data", filepath.Join(other.dir, "data")), "not empty")
	assert.Equal(t, recordsBefore, records(t, other.dir))
	assert.Equal(t, keysBefore, masterKeys(other.dir))
}
