package program

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// Format returns the data format that format.json states in the default data folder of c.
func Format(t testing.TB, c Command) int {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(c.Dir, "data", "format.json"))
	require.NoError(t, err)
	var label struct{ Format int }
	require.NoError(t, json.Unmarshal(text, &label), "%s", text)
	return label.Format
}
