package account

import (
	"cmp"
	"crypto/hmac"
	"slices"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
)

// A device is a browser that has signed in before. It has its own count of wrong passwords, which a stranger cannot
// use up.
const maxDevices = 10

// device returns the sender's device, or nil if the account does not know it.
func (a account) device(t *turn.Turn) *pb.Device {
	for _, d := range a.Devices {
		if hmac.Equal(d.Hash, t.From.Device) {
			return d
		}
	}
	return nil
}

// rememberDevice moves the sender's device to the end of the list. If the list is full, the device that signed in
// longest ago is forgotten.
func (a account) rememberDevice(t *turn.Turn) {
	if t.From.Device == nil {
		return
	}
	known := cmp.Or(a.device(t), &pb.Device{Hash: t.From.Device})
	all := append(slices.DeleteFunc(a.Devices, func(d *pb.Device) bool { return d == known }), known)
	a.Devices = all[max(0, len(all)-maxDevices):]
}

// forgetOtherDevices runs when the password changes, because the other devices earned their place with the old
// password.
func (a account) forgetOtherDevices(t *turn.Turn) {
	own := a.device(t)
	a.Devices = slices.DeleteFunc(a.Devices, func(d *pb.Device) bool { return d != own })
}
