// Package disktest is a disk in memory that tests can stall, break, fill up and cut the power to.
package disktest

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

// Disk is a file system for persistence.Options.
type Disk struct {
	vfs.FS
	mem    *vfs.MemFS
	syncs  atomic.Int64
	before atomic.Pointer[func(isSync bool) error]
}

// New returns an empty disk.
func New() *Disk { return wrap(vfs.NewCrashableMem()) }

func wrap(mem *vfs.MemFS) *Disk {
	d := &Disk{mem: mem}
	d.FS = errorfs.Wrap(mem, errorfs.InjectorFunc(d.intercept))
	return d
}

func (d *Disk) intercept(op errorfs.Op) error {
	var isSync bool
	switch op.Kind {
	case errorfs.OpFileSync, errorfs.OpFileSyncData:
		isSync = true
		d.syncs.Add(1)
	case errorfs.OpCreate, errorfs.OpReuseForWrite, errorfs.OpRename, errorfs.OpFileWrite, errorfs.OpFileWriteAt:
	default:
		return nil
	}
	if before := d.before.Load(); before != nil {
		return (*before)(isSync)
	}
	return nil
}

// BeforeWrites runs f before every write and sync. If f returns an error, that write or sync fails.
// Each call replaces the previous f.
func (d *Disk) BeforeWrites(f func(isSync bool) error) { d.before.Store(&f) }

// Syncs is the number of syncs begun.
func (d *Disk) Syncs() int { return int(d.syncs.Load()) }

// FailWrite fails the nth write or sync from now, counting from 1. The disk works again afterwards,
// so a store that carries on regardless is caught acknowledging what it has lost.
func (d *Disk) FailWrite(n int) (happened func() bool) {
	var count atomic.Int64
	d.BeforeWrites(func(bool) error {
		if count.Add(1) == int64(n) {
			return errorfs.ErrInjected
		}
		return nil
	})
	return func() bool { return count.Load() >= int64(n) }
}

// HoldSyncs stalls syncs until release is called. held is closed once a sync has stalled.
func (d *Disk) HoldSyncs() (held <-chan struct{}, release func()) {
	stalled, released := make(chan struct{}), make(chan struct{})
	announce := sync.OnceFunc(func() { close(stalled) })
	d.BeforeWrites(func(isSync bool) error {
		if isSync {
			announce()
			<-released
		}
		return nil
	})
	return stalled, sync.OnceFunc(func() { close(released) })
}

// SetSpace sets what the disk says about its size.
func (d *Disk) SetSpace(free, total uint64) {
	d.mem.TestingSetDiskUsage(vfs.DiskUsage{AvailBytes: free, TotalBytes: total, UsedBytes: total - free})
}

// AfterPowerCut is a copy of the disk with all that is synced, and a percentage of what is not.
func (d *Disk) AfterPowerCut(unsyncedPercent int) *Disk {
	rng := rand.New(rand.NewPCG(uint64(unsyncedPercent), uint64(d.Syncs())))
	return wrap(d.mem.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: unsyncedPercent, RNG: rng}))
}
