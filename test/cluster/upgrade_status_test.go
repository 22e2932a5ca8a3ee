//go:build upgrade

package cluster

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

func TestStatusShowsWhoIsBehind(t *testing.T) {
	t.Parallel()
	versionOf := func(command program.Command) string {
		printed, err := command.Run()
		require.NoError(t, err)
		version, _, _ := strings.Cut(strings.TrimPrefix(printed.Stdout, "tipstack "), ",")
		return version
	}
	askVersion := program.New(t, "version")
	current, released, unreachable := versionOf(askVersion)+" 1-3", versionOf(program.LastRelease.Command(t, askVersion))+" 1-2", "- -"
	c := startReleasedCluster(t, newKeyFile(t))

	expectStatus := func(format string, rows ...string) {
		t.Helper()
		want := `^MEMBER +ROLE +LAG +PARTITIONS\n(?:\S+ +\S+ +\S+ +\d+\n){3}\nMEMBER +VERSION +READS\n`
		for i, n := range c {
			want += strings.ReplaceAll(regexp.QuoteMeta(n.address+" "+rows[i]), " ", " +") + `\n`
		}
		want += `\n?The cluster has data format ` + format + `\.((?s).*)$`
		status := c[0].mustRun("cluster", "status")
		require.Regexp(t, want, status)
		rest := regexp.MustCompile(want).FindStringSubmatch(status)[1]
		for i, n := range c {
			behind := format == "2" && rows[i] != current
			assert.Equal(t, behind, strings.Contains(rest, n.address), "whether %s is named as behind:\n%s", n.address, status)
		}
	}

	c.upgrade(c[0])
	expectStatus("2", current, released, released)
	c.upgrade(c[1])
	expectStatus("2", current, current, released)

	require.NoError(t, c[2].Stop())
	time.Sleep(3 * time.Second) // a member that is down may come back with the released program
	expectStatus("2", current, current, unreachable)
	require.NoError(t, c.hasFormat(2))

	c[2].useCurrent()
	c[2].startAmong(c)
	c.awaitRaise()
	c.awaitWhole()
	expectStatus("3", current, current, current)
}
