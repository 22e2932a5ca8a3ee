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
//	d/<ms><id>                 a notice or webhook that is owed, by when it is due
//	g/emails                   present once every creator has its e record
//	g/network                  the Solana network of the payments, from the first on
//	h/<handle>                 whose a handle is
//	k/ring                     which master keys are live; without it, the folder's
//	k/sealed/<name>            a secret of the service's own, such as its certificate
//	m/applied                  a replica's place in the Raft log
//	m/format                   a cluster's data format; without it, 1
//	m/proposer/<run>           the last proposal applied from one run of a node
//	m/roster                   a cluster's live members
//	p/<intent>                 the creator of a payment
//	r/<creator>/a/<number>     activity entry
//	r/<creator>/d/<day>        tips of a day
//	r/<creator>/e              the email of the creator's account
//	r/<creator>/h/<id>/<n>     an attempt of a webhook
//	r/<creator>/i              avatar
//	r/<creator>/o/<ms>         a payout's id
//	r/<creator>/p/<intent>     payment
//	r/<creator>/r/<ms>         receipt of a transfer that made no tip
//	r/<creator>/s/<wallet>     tips from a supporter
//	r/<creator>/t/<ms>         tip
//	r/<creator>/v/<ms>         a copy of a tip that the page may show
//	s/<signature>              a signature that has paid
//	u/<key>                    when an API key was last used
//	w/<intent>                 a payment to look for
//	x/<minute>/s/<hash>        SDK token
//	x/<minute>/c/<hash>        a passkey's challenge that has been used
//	x/<minute>/g/<number>      the grant that a burst of SDK tokens shares
//	x/<minute>/l/<hash>        the id of an SDK token's last intent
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
	formatKey  = Key("m/format")
	rosterKey  = Key("m/roster")
	// replication is all that a replica keeps for its own use.
	replication = under("m/")
	// Accounts is the snapshot of every account.
	Accounts = under("a/")
	// Creators is the snapshot of every creator.
	Creators = under("c/")

	KeyRingKey = Key("k/ring")
	// Vault is every VaultKey.
	Vault = under("k/sealed/")
)

func VaultKey(name string) Key { return Key("k/sealed/" + name) }

func proposerKey(run uint64) Key { return binary.BigEndian.AppendUint64(Key("m/proposer/"), run) }

func AccountKey(email string) Key { return Key("a/" + email) }

func CreatorKey(id string) Key { return Key("c/" + id) }

// records is the prefix of one kind of a creator's records.
func records(creator, kind string) string { return "r/" + creator + "/" + kind + "/" }

// from is the numbered keys under a prefix, from n on.
func from(prefix string, n int64) Range {
	return Range{From: numbered(prefix, n), To: under(prefix).To}
}

// RecordsOf is every record that belongs to a creator or its account, but for their snapshots.
func RecordsOf(creator string) Range { return under("r/" + creator + "/") }

func ActivityKey(creator string, n int64) Key { return numbered(records(creator, "a"), n) }

func Activity(creator string) Range { return under(records(creator, "a")) }

func TipKey(creator string, ms int64) Key { return numbered(records(creator, "t"), ms) }

// TipsAfter is a creator's tips strictly after a time, oldest first.
func TipsAfter(creator string, ms int64) Range { return from(records(creator, "t"), ms+1) }

func ReceiptKey(creator string, ms int64) Key { return numbered(records(creator, "r"), ms) }

// ReceiptsAfter is as TipsAfter.
func ReceiptsAfter(creator string, ms int64) Range { return from(records(creator, "r"), ms+1) }

func EmailKey(creator string) Key { return Key("r/" + creator + "/e") }

// EmailsIndexedKey marks the end of the migration that gives each creator an EmailKey.
var EmailsIndexedKey = Key("g/emails")

func PublicTipKey(creator string, ms int64) Key { return numbered(records(creator, "v"), ms) }

func PublicTips(creator string) Range { return under(records(creator, "v")) }

func AttemptKey(creator, webhook string, n int64) Key {
	return numbered(records(creator, "h/"+webhook), n)
}

func Attempts(creator, webhook string) Range { return under(records(creator, "h/"+webhook)) }

func AvatarKey(creator string) Key { return Key("r/" + creator + "/i") }

func HandleKey(handle string) Key { return Key("h/" + handle) }

func DeliveryKey(due int64, id string) Key { return append(numbered("d/", due), id...) }

// DeliveriesDue includes both ends.
func DeliveriesDue(from, to int64) Range {
	return Range{From: numbered("d/", from), To: numbered("d/", to+1)}
}

func DayKey(creator string, day int64) Key { return numbered(records(creator, "d"), day) }

func DaysFrom(creator string, day int64) Range { return from(records(creator, "d"), day) }

func SupporterKey(creator, wallet string) Key { return Key(records(creator, "s") + wallet) }

func PayoutKey(creator string, ms int64) Key { return numbered(records(creator, "o"), ms) }

func Payouts(creator string) Range { return under(records(creator, "o")) }

func PaymentKey(creator, intent string) Key { return Key(records(creator, "p") + intent) }

func Payments(creator string) Range { return under(records(creator, "p")) }

var NetworkKey = Key("g/network")

func PaymentOwnerKey(intent string) Key { return Key("p/" + intent) }

func SignatureKey(signature string) Key { return Key("s/" + signature) }

// KeyUseKey is apart from the creator's records, so that busy keys do not have those compacted again and again.
func KeyUseKey(keyID string) Key { return Key("u/" + keyID) }

// Watches is every payment that is being looked for.
var Watches = under("w/")

func WatchKey(intent string) Key { return Key("w/" + intent) }

// WatchedIntent undoes WatchKey.
func WatchedIntent(key Key) string { return string(key[len("w/"):]) }

func expiring(sweepAt time.Time, kind string, id []byte) Key {
	return slices.Concat(numbered("x/", (sweepAt.Unix()+59)/60), Key(kind), id)
}

func SDKTokenKey(sweepAt time.Time, hash []byte) Key { return expiring(sweepAt, "/s/", hash) }

func SharedGrantKey(sweepAt time.Time, number []byte) Key { return expiring(sweepAt, "/g/", number) }

func ChallengeKey(sweepAt time.Time, hash []byte) Key { return expiring(sweepAt, "/c/", hash) }

func LastIntentKey(sweepAt time.Time, hash []byte) Key { return expiring(sweepAt, "/l/", hash) }

func IntentKey(sweepAt time.Time, id string) Key { return expiring(sweepAt, "/i/", Key(id)) }

func IdempotencyKey(sweepAt time.Time, hash []byte) Key { return expiring(sweepAt, "/k/", hash) }

// expired is everything whose time to be swept has come.
func expired(now time.Time) Range {
	return Range{From: Key("x/"), To: numbered("x/", now.Unix()/60+1)}
}
