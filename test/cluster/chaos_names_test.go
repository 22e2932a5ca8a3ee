//go:build cluster

package cluster

import (
	"net/http"
	"time"

	"github.com/stretchr/testify/assert"
)

// staleName splits the cluster, with the victim in the largest possible minority. On each side, the name of
// a member of the other side resolves to one of its own, as if that one had taken over the address.
// If a node can be counted twice, the minority becomes a majority.
func (x *chaos) staleName(b blow) {
	all := x.from(b.victim)
	minority, majority := all[:(len(all)-1)/2], all[(len(all)-1)/2:]
	for _, few := range minority {
		for _, many := range majority {
			x.network.resolve(few, majority[0], x.network.ipOf(minority[len(minority)-1]))
			x.network.resolve(many, b.victim, x.network.ipOf(majority[b.variant%len(majority)]))
			x.network.refuse(few, many)
		}
	}
	b.last()
	if reply, err := x.owned[b.victim].rename("Never Acknowledged").to(b.victim); err == nil {
		assert.Equal(x.t, http.StatusServiceUnavailable, reply.Status, "%s answered a write with %d of %d members", b.victim.address, len(minority), len(all))
	}
	x.network.refreshNames(all...)
	x.network.mend()
}

// reuseAddress restarts every member at a new address, and the victim at the old address of the next member.
// The names lag: for a third of the time on the others, and for all of it on the victim.
func (x *chaos) reuseAddress(b blow) {
	all := x.from(b.victim)
	for _, n := range all {
		n.Kill()
	}
	reused := x.network.ipOf(all[1])
	for _, n := range all[1:] {
		x.network.move(n, x.network.newIP())
	}
	x.network.move(b.victim, reused)
	for _, n := range all {
		n.startAmong(x.cluster)
	}
	time.Sleep(b.lasting / 3)
	x.network.refreshNames(all[1:]...)
	time.Sleep(b.lasting * 2 / 3)
	x.network.refreshNames(b.victim)
}
