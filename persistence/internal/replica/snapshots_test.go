package replica

import (
	"io"
	"io/fs"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"

	"tipstack/internal/logtest"
	"tipstack/persistence/disktest"
)

func TestABrokenDiskUnderASnapshotFailsTheNodeButAFullOneDoesNot(t *testing.T) {
	t.Parallel()
	machine := machineOn(t, disktest.New(), new(logtest.Buffer))
	write := func(cause error) error {
		file, writer := io.Pipe()
		file.CloseWithError(&fs.PathError{Op: "write", Path: "state.bin", Err: cause})
		_, err := snapshotSink{store: &snapshotStore{machine: machine}, paced: writer}.Write([]byte("content"))
		return err
	}
	assert.ErrorIs(t, write(syscall.ENOSPC), syscall.ENOSPC)
	assert.NoError(t, machine.db.Health.Err())
	assert.ErrorIs(t, write(syscall.EIO), syscall.EIO)
	assert.ErrorContains(t, machine.db.Health.Err(), "mend the disk")
}
