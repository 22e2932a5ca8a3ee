package creator

import (
	"fmt"
	"slices"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/origin"
)

const maxOrigins = 100

var errForeignOrigin = pb.Fail(failure.UnauthorizedOrigin,
	"Allow this origin in your dashboard, or with PUT /creators/origins. Scheme, host and port must all match.")

func (c creator) origins() *pb.Origins {
	list := new(pb.Origins)
	for _, o := range c.Origins {
		list.Entries = append(list.Entries, o.Entry)
	}
	return list
}

func (c creator) getOrigins(*turn.Turn, *pb.GetOrigins) (*pb.Origins, error) { return c.origins(), nil }

func (c creator) setOrigins(t *turn.Turn, m *pb.SetOrigins) (*pb.Origins, error) {
	revision := c.OriginsRevision + 1
	var allowed []*pb.AllowedOrigin
	for i, raw := range m.Entries {
		entry, err := origin.ParseEntry(raw)
		if err != nil {
			return nil, pb.Fail(failure.InvalidOrigin, fmt.Sprintf("origins[%d] (%.100q): %v.", i, raw, err))
		}
		same := func(o *pb.AllowedOrigin) bool { return o.Entry == entry }
		if slices.ContainsFunc(allowed, same) {
			continue
		}
		if len(allowed) == maxOrigins {
			return nil, pb.Fail(failure.TooManyOrigins, "A creator has at most 100 origins. *.example.com covers every subdomain.")
		}
		if kept := slices.IndexFunc(c.Origins, same); kept >= 0 {
			allowed = append(allowed, c.Origins[kept])
		} else {
			allowed = append(allowed, &pb.AllowedOrigin{Entry: entry, Since: revision})
		}
	}
	addsAny := slices.ContainsFunc(allowed, func(o *pb.AllowedOrigin) bool { return o.Since == revision })
	if !addsAny && len(allowed) < len(c.Origins) {
		t.Revokes()
	}
	c.Origins, c.OriginsRevision = allowed, revision
	t.Save()
	return c.origins(), nil
}

// allows reports whether an origin has been allowed without a break since a given revision of the list. So a token
// that stopped working when its origin was removed does not work again when the origin is added back.
func (c creator) allows(o origin.Origin, since uint64) bool {
	return o.Loopback() || slices.ContainsFunc(c.Origins, func(a *pb.AllowedOrigin) bool {
		return a.Since <= since && o.Matches(a.Entry)
	})
}
