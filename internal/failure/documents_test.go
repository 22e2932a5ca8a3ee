package failure

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var update = flag.Bool("update", false, "write the table of codes in docs/api.md")

// sentToClients lists the failures by status and code. It leaves out the one that only the payment watcher gets.
func sentToClients() []Failure {
	all := append(slices.Collect(maps.Values(byTitle)), WrongCurrentPassword, ProofRequired)
	slices.SortFunc(all, func(a, b Failure) int { return cmp.Or(a.Status-b.Status, cmp.Compare(a.Code, b.Code)) })
	return slices.DeleteFunc(all, func(f Failure) bool { return f == SignatureAlreadyUsed })
}

func TestEveryCodeIsInTheOpenAPIFile(t *testing.T) {
	file, err := os.ReadFile("../../http/openapi.json")
	require.NoError(t, err)
	for _, f := range sentToClients() {
		assert.True(t, strings.Contains(string(file), `"`+f.Code+`"`), "no route lists %s", f.Code)
	}
}

func TestTheManualListsEveryCode(t *testing.T) {
	const path, marker = "../../docs/api.md", "<!-- To update this table: go test ./internal/failure -update -->\n"
	var table strings.Builder
	table.WriteString("\n| Status | `code` | `error` |\n|---|---|---|\n")
	for _, f := range sentToClients() {
		fmt.Fprintf(&table, "| %d | `%s` | %s |\n", f.Status, f.Code, f.Title)
	}
	page, err := os.ReadFile(path)
	require.NoError(t, err)
	text, written, found := strings.Cut(string(page), marker)
	require.True(t, found)
	if *update {
		require.NoError(t, os.WriteFile(path, []byte(text+marker+table.String()), 0o600))
		return
	}
	assert.Equal(t, table.String(), written, marker)
}
