//go:build backup

package backup

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
	"tipstack/test/internal/s3test"
)

var backupsLine = regexp.MustCompile(`(?m)^\w+ +backups .*$`)

// check runs `tipstack check`, and returns its line about backups. The variables in env replace the target's own.
func (to *target) check(env ...string) (line string, exitCode int) {
	to.t.Helper()
	c := program.New(to.t, append([]string{"check", "--listen", program.Addr(to.t)}, to.flags()...)...)
	c.Env = append(envFor(to.shipping), env...)
	result, err := c.Run()
	require.NoError(to.t, err)
	to.assertNoSecretIn(result.Stdout+result.Stderr, c.Dir)
	require.Regexp(to.t, backupsLine, result.Stdout, result.Stderr)
	return backupsLine.FindString(result.Stdout), result.ExitCode
}

func (to *target) assertCheckFails(env ...string) {
	to.t.Helper()
	line, exitCode := to.check(env...)
	to.t.Log(line)
	assert.Regexp(to.t, `^FAIL`, line)
	assert.Equal(to.t, 1, exitCode)
}

// operations are the four things that check must try.
var operations = map[string]func(s3test.Request) bool{
	"write":  func(r s3test.Request) bool { return r.Method == "PUT" },
	"list":   func(r s3test.Request) bool { return r.Method == "GET" && strings.Contains(r.Query, "prefix=") },
	"read":   func(r s3test.Request) bool { return r.Method == "GET" && r.Key != "" },
	"delete": func(r s3test.Request) bool { return r.Method == "DELETE" || strings.Contains(r.Query, "delete") },
}

func TestCheckPassesAWorkingTargetAndLeavesItAsItWas(t *testing.T) {
	t.Parallel()
	forEach(t, allKinds, func(t *testing.T, kind string) {
		to := newTarget(t, kind)
		line, exitCode := to.check()
		assert.NotRegexp(t, `^FAIL`, line)
		assert.Zero(t, exitCode)
		assert.Empty(t, to.names())
		if !to.isFolder() {
			for name, operation := range operations {
				assert.True(t, slices.ContainsFunc(to.shipping.Requests(), operation), name)
			}
		}

		n := to.serve()
		register(t, n.Client, "ann@example.com")
		n.stop()
		before := to.names()
		line, _ = to.check()
		assert.Regexp(t, `^ok`, line)
		assert.Equal(t, before, to.names())
	})
}

func TestCheckFailsATargetThatRefuses(t *testing.T) {
	t.Parallel()
	cases := map[string]func(*testing.T){
		"a wrong secret": func(t *testing.T) {
			newTarget(t, garage).assertCheckFails("AWS_SECRET_ACCESS_KEY=" + s3test.SecretKey + "0")
		},
		"a server that is down": func(t *testing.T) {
			newTarget(t, garage).assertCheckFails("AWS_ENDPOINT_URL=http://" + program.Addr(t))
		},
		"a server that hangs": func(t *testing.T) {
			to := newTarget(t, garage)
			to.shipping.Follow(s3test.Always(s3test.Hang))
			to.assertCheckFails()
		},
		"a file in place of the folder": func(t *testing.T) {
			to := newTarget(t, folder)
			to.place = filepath.Join(to.place, "file")
			require.NoError(t, os.WriteFile(to.place, nil, 0o600))
			to.assertCheckFails()
		},
	}
	for _, kind := range s3Kinds {
		cases["no such bucket in "+kind] = func(t *testing.T) {
			to := newTarget(t, kind)
			to.place = "s3://no-such-bucket/tipstack"
			to.assertCheckFails()
		}
	}
	for name, operation := range operations {
		cases["no right to "+name] = func(t *testing.T) {
			to := newTarget(t, garage)
			to.shipping.Follow(s3test.When(operation, s3test.Denied))
			to.assertCheckFails()
		}
	}
	for name, test := range cases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t)
		})
	}
}
