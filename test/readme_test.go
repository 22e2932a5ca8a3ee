package test

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
	"tipstack/test/internal/walkthrough"
)

func TestReadmeWalkThrough(t *testing.T) {
	t.Parallel()
	walkthrough.Expect(t, os.DirFS("..")).ExpectTestTip("..")
}

func TestEveryFlagIsDocumented(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../docs/configuration.md")
	require.NoError(t, err)
	help := run(t, program.New(t), "serve", "--help")
	flags := regexp.MustCompile(`(?m)^ +(--[a-z-]+)`).FindAllStringSubmatch(help.Stdout, -1)
	require.NotEmpty(t, flags)
	for _, flag := range flags {
		assert.True(t, strings.Contains(string(page), "`"+flag[1]+"`"), "docs/configuration.md lacks %s", flag[1])
	}
}
