// Package migration takes a single node from the released program to the current one, in each way
// that an operator might. What the data should then hold is for the caller to check.
package migration

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

// Node is what the released program left behind: a data folder, and a backup taken while it ran.
type Node struct {
	t       *testing.T
	command program.Command
}

// Retire backs up p, which is the released program serving the default folder of c, and stops it.
func Retire(t *testing.T, c program.Command, p *program.Process) Node {
	t.Helper()
	mustRun(t, c, "backup", "--out", "backup")
	require.NoError(t, p.Stop())
	require.Equal(t, 1, program.Format(t, c))
	return Node{t, c}
}

// OpenFolder has check look at the current program on a copy of the folder.
func (n Node) OpenFolder(check func(*program.Process)) {
	n.t.Log("opening the folder")
	c := n.copy()
	n.expectMigrated(c, program.Serve(n.t, c), check)
}

// OpenBackup has check look at the current program once it has restored the backup.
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

// expectMigrated checks p, which runs c, and stops it. There must then be no way back.
func (n Node) expectMigrated(c program.Command, p *program.Process, check func(*program.Process)) {
	require.Equal(n.t, 2, program.Format(n.t, c))
	check(p)
	require.NoError(n.t, p.Stop())

	refused := run(n.t, program.Released(n.t, c), "serve", "--listen", p.Addr)
	require.Equal(n.t, 1, refused.ExitCode)
	require.Contains(n.t, refused.Stderr, "has format 2")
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
