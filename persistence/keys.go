package persistence

import (
	"encoding/binary"
	"slices"
	"time"
)

// Key addresses a record. The layout is part of the data format:
//
//	a/<email>                  account snapshot
//	c/<creator>                creator snapshot
//	m/applied                  a replica's place in the Raft log
//	m/proposer/<run>           the last proposal applied from one run of a node
//	m/roster                   a cluster's live members
//	r/<creator>/t/<ms>         tip
//	x/<minute>/s/<hash>        SDK token
//	x/<minute>/i/<id>          intent
//	x/<minute>/k/<hash>        idempotency key
//
// Numbers are eight bytes, big-endian. A record under x/ is swept once its minute has come.
type Key = []byte

// Range is the keys from From up to, but without, To.
type Range struct {
	From, To Key
	Reverse  bool
}

// Backward is the same range, scanned from its end.
func (r Range) Backward() Range {
	r.Reverse = true
	return r
}

// under is every key that starts with prefix, which ends in a slash.
func under(prefix string) Range {
	to := Key(prefix)
	to[len(to)-1]++
	return Range{From: Key(prefix), To: to}
}

func numbered(prefix string, n int64) Key {
	return binary.BigEndian.AppendUint64(Key(prefix), uint64(max(n, 0)))
}

var (
	appliedKey = Key("m/applied")
	rosterKey  = Key("m/roster")
	// replication is all that a replica keeps for its own use.
	replication = under("m/")
	accounts    = under("a/")
)

func proposerKey(run uint64) Key { return binary.BigEndian.AppendUint64(Key("m/proposer/"), run) }

func AccountKey(email string) Key { return Key("a/" + email) }

func CreatorKey(id string) Key { return Key("c/" + id) }

func tipPrefix(creator string) string { return "r/" + creator + "/t/" }

func TipKey(creator string, ms int64) Key { return numbered(tipPrefix(creator), ms) }

// TipsAfter is a creator's tips strictly after a time, oldest first.
func TipsAfter(creator string, ms int64) Range {
	return Range{From: TipKey(creator, ms+1), To: under(tipPrefix(creator)).To}
}

func expiring(sweepAt time.Time, kind string, id []byte) Key {
	return slices.Concat(numbered("x/", (sweepAt.Unix()+59)/60), Key(kind), id)
}

func SDKTokenKey(sweepAt time.Time, hash []byte) Key { return expiring(sweepAt, "/s/", hash) }

func IntentKey(sweepAt time.Time, id string) Key { return expiring(sweepAt, "/i/", Key(id)) }

func IdempotencyKey(sweepAt time.Time, hash []byte) Key { return expiring(sweepAt, "/k/", hash) }

// expired is everything whose time to be swept has come.
func expired(now time.Time) Range {
	return Range{From: Key("x/"), To: numbered("x/", now.Unix()/60+1)}
}
