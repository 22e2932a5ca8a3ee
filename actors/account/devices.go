package account

import (
	"cmp"
	"crypto/hmac"
	"slices"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
)

// A browser that has signed in before has a count of wrong passwords of its own, which no stranger can use up.
const maxDevices = 10

// device returns the sender's, or nil.
func (a account) device(t *turn.Turn) *pb.Device {
	for _, d := range a.Devices {
		if hmac.Equal(d.Hash, t.From.Device) {
			return d
		}
	}
	return nil
}

// rememberDevice puts the sender's last, and forgets the one that signed in longest ago.
func (a account) rememberDevice(t *turn.Turn) {
	if t.From.Device == nil {
		return
	}
	known := cmp.Or(a.device(t), &pb.Device{Hash: t.From.Device})
	all := append(slices.DeleteFunc(a.Devices, func(d *pb.Device) bool { return d == known }), known)
	a.Devices = all[max(0, len(all)-maxDevices):]
}

// forgetOtherDevices follows a new password: they are known by the old one.
func (a account) forgetOtherDevices(t *turn.Turn) {
	own := a.device(t)
	a.Devices = slices.DeleteFunc(a.Devices, func(d *pb.Device) bool { return d != own })
}
