package failure

import (
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestCodesAreWellFormedAndDiffer(t *testing.T) {
	seen := map[string]bool{UnknownCode: true, WrongCurrentPassword.Code: true}
	for title, f := range byTitle {
		assert.Regexp(t, `^[a-z]+(_[a-z]+)*$`, f.Code, title)
		assert.False(t, seen[f.Code], "two failures have the code %s", f.Code)
		seen[f.Code] = true
	}
}

func TestATitleFindsItsFailure(t *testing.T) {
	assert.Equal(t, Failure{401, "invalid_credentials", "Invalid credentials"}, WithTitle("Invalid credentials"))
	assert.Equal(t, Failure{500, "unknown", "From a newer node"}, WithTitle("From a newer node"))
	assert.Panics(t, func() { define(400, "another", "Invalid credentials") })
}

// pb.Refuse and pb.Invalid take any title, and must stay because they are released.
func TestEveryRefusalInTheSourceComesFromTheCatalogue(t *testing.T) {
	const retry = `pb.Refuse(pb.Refusal_AGAIN, "", "")` // never reaches a client
	bypass := regexp.MustCompile(`pb\.(Refuse\(|Invalid\(|Refusal\{).*`)
	repository, uses := os.DirFS("../.."), 0
	for _, folder := range []string{"actors", "cmd", "http", "internal"} {
		require.NoError(t, fs.WalkDir(repository, folder, func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
				return err
			}
			content, err := fs.ReadFile(repository, path)
			source := strings.ReplaceAll(string(content), retry, "")
			assert.Empty(t, bypass.FindAllString(source, -1), "%s: use pb.Fail with a failure of the catalogue", path)
			uses += strings.Count(source, "pb.Fail(")
			return err
		}))
	}
	assert.Positive(t, uses, "the test has not found the source")
}
