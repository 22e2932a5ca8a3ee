// Package migration upgrades a single node from a released program to the current one, in each way
// that an operator might. The caller checks what the data holds afterwards.
package migration

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"tipstack/persistence"
	"tipstack/test/internal/program"
)

// Node is what a released program left behind: a data folder, and a backup taken while it ran.
type Node struct {
	t       *testing.T
	release *program.Release
	command program.Command
}

// BackUpAndStop backs up the process p and stops it. p must be the release, serving the default data folder of c.
func BackUpAndStop(t *testing.T, release *program.Release, c program.Command, p *program.Process) Node {
	t.Helper()
	mustRun(t, c, "backup", "--out", "backup")
	require.NoError(t, p.Stop())
	require.Equal(t, release.Format, program.Format(t, c))
	return Node{t, release, c}
}

// OpenFolder starts the current program on a copy of the data folder, and calls check.
func (n Node) OpenFolder(check func(*program.Process)) {
	n.t.Log("opening the folder")
	c := n.copy()
	n.expectMigrated(c, program.Serve(n.t, c), check)
}

// OpenBackup restores the backup with the current program, starts that program, and calls check.
func (n Node) OpenBackup(check func(*program.Process)) {
	n.t.Log("opening the backup")
	c := n.copy()
	data, lost := filepath.Join(c.Dir, "data"), filepath.Join(c.Dir, "lost")
	require.NoError(n.t, os.Rename(data, lost))
	mustRun(n.t, c, "restore", "--from", "backup")
	require.NoError(n.t, os.Rename(filepath.Join(lost, "master.key"), filepath.Join(data, "master.key")))
	n.expectMigrated(c, program.Serve(n.t, c), check)
}

// copy returns the current program's command on a copy of the node.
func (n Node) copy() program.Command {
	c := program.New(n.t, n.command.Args...)
	require.NoError(n.t, os.CopyFS(c.Dir, os.DirFS(n.command.Dir)))
	return c
}

// expectMigrated checks the process p, which runs c, and stops it. The release must then refuse the data folder.
func (n Node) expectMigrated(c program.Command, p *program.Process, check func(*program.Process)) {
	require.Equal(n.t, persistence.Format, program.Format(n.t, c))
	check(p)
	require.NoError(n.t, p.Stop())

	refused := run(n.t, n.release.Command(n.t, c), "serve", "--listen", p.Addr)
	require.Equal(n.t, 1, refused.ExitCode)
	require.Contains(n.t, refused.Stderr, fmt.Sprint("has format ", persistence.Format))
}

func run(t *testing.T, c program.Command, args ...string) program.Result {
	t.Helper()
	c.Args = args
	result, err := c.Run()
	require.NoError(t, err)
	return result
}

func mustRun(t *testing.T, c program.Command, args ...string) {
	t.Helper()
	result := run(t, c, args...)
	require.Zero(t, result.ExitCode, result.Stderr)
}
