package walkthrough

import (
	"fmt"
	"io"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"tipstack/internal/logtest"
	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

// terminal is one shell, which keeps its variables and its background jobs from paste to paste.
type terminal struct {
	t              *testing.T
	input          io.Writer
	stdout, stderr logtest.Buffer
}

func openTerminal(t *testing.T, dir string) *terminal {
	term, shell := &terminal{t: t}, exec.CommandContext(t.Context(), "sh", "-eu")
	shell.Dir, shell.Stdout, shell.Stderr = dir, &term.stdout, &term.stderr
	shell.Env = append(shell.Environ(), "no_proxy=*")
	var err error
	term.input, err = shell.StdinPipe()
	require.NoError(t, err)
	require.NoError(t, shell.Start())
	t.Cleanup(func() { _ = shell.Wait() }) // the test's context has killed the shell, and its curl jobs end with the server
	return term
}

// paste runs lines in the shell, and returns what they printed.
func (term *terminal) paste(lines string) string {
	term.t.Helper()
	before := len(term.stdout.String())
	prompt := fmt.Sprint("prompt-", before)
	_, err := io.WriteString(term.input, lines+"echo "+prompt+"\n")
	require.NoError(term.t, err)
	term.await(prompt + "\n")
	printed, _, _ := strings.Cut(term.stdout.String()[before:], prompt)
	return printed
}

// await returns the groups of a pattern, once the shell or one of its jobs has printed it.
func (term *terminal) await(pattern string) []string {
	term.t.Helper()
	wanted := regexp.MustCompile(pattern)
	var match []string
	poll.UntilNoError(term.t, program.Patience, fmt.Sprintf("the shell prints %q", pattern), func() error {
		printed := term.stdout.String()
		require.Empty(term.t, term.stderr.String(), printed)
		if match = wanted.FindStringSubmatch(printed); match == nil {
			return fmt.Errorf("it has printed:\n%s", printed)
		}
		return nil
	})
	return match[1:]
}
