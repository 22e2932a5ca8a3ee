package persistence

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"
)

// Key addresses a record. The layout is part of the data format:
//
//	a/<email>                  account snapshot
//	c/<creator>                creator snapshot
//	d/<ms><id>                 a queued notice or webhook, by when it is due
//	g/emails                   present once every creator has its e record
//	g/network                  the Solana network of the payments, set by the first payment
//	h/<handle>                 the creator that has this handle
//	k/ring                     which master keys are live; if absent, the key in the folder's label
//	k/sealed/<name>            a secret of the service's own, such as its certificate
//	m/applied                  the last Raft log entry that a cluster member has applied
//	m/format                   a cluster's data format; if absent, 1
//	m/history/<index>          the running hash of the entries that one leader wrote, from that index on
//	m/proposer/<run>           the last proposal applied from one run of a node
//	m/roster                   a cluster's live members
//	m/shipping/started         the newest generation of shipped backups
//	m/shipping/whole           the newest such generation whose full copy is shipped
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

// under returns the range of keys that start with prefix. The prefix must end in a slash.
func under(prefix string) Range {
	to := Key(prefix)
	to[len(to)-1]++
	return Range{From: Key(prefix), To: to}
}

// numbered returns prefix followed by n, so that keys sort by n. A negative n counts as 0.
func numbered(prefix string, n int64) Key {
	return binary.BigEndian.AppendUint64(Key(prefix), uint64(max(n, 0)))
}

var (
	formatKey = Key("m/format")
	rosterKey = Key("m/roster")
	// clusterRecords is what a node or its cluster keeps for its own use, disk.AppliedKey included. No backup holds it.
	clusterRecords = under("m/")
	// Accounts is the range of all account snapshots. A snapshot here is an actor's stored state.
	Accounts = under("a/")
	// Creators is the range of all creator snapshots.
	Creators = under("c/")

	// StartedGenerationKey addresses the name of the newest generation of shipped backups.
	StartedGenerationKey = Key("m/shipping/started")
	// WholeGenerationKey addresses the name of the newest generation whose full copy is shipped.
	WholeGenerationKey = Key("m/shipping/whole")

	// KeyRingKey addresses the record that says which master keys are live.
	KeyRingKey = Key("k/ring")
	// Vault is every VaultKey.
	Vault = under("k/sealed/")
)

// VaultKey addresses a sealed secret of the service's own.
func VaultKey(name string) Key { return Key("k/sealed/" + name) }

func proposerKey(run uint64) Key { return binary.BigEndian.AppendUint64(Key("m/proposer/"), run) }

// AccountKey addresses an account's snapshot.
func AccountKey(email string) Key { return Key("a/" + email) }

// CreatorKey addresses a creator's snapshot.
func CreatorKey(id string) Key { return Key("c/" + id) }

// recordPrefix returns the prefix of one kind of a creator's records.
func recordPrefix(creator, kind string) string { return "r/" + creator + "/" + kind + "/" }

// numberedFrom returns the range of numbered keys under a prefix, from n on.
func numberedFrom(prefix string, n int64) Range {
	return Range{From: numbered(prefix, n), To: under(prefix).To}
}

// RecordsOf is every record that belongs to a creator or its account, except their snapshots.
func RecordsOf(creator string) Range { return under("r/" + creator + "/") }

// ActivityKey addresses an account's nth activity entry.
func ActivityKey(creator string, n int64) Key { return numbered(recordPrefix(creator, "a"), n) }

// Activity is an account's activity entries, oldest first.
func Activity(creator string) Range { return under(recordPrefix(creator, "a")) }

// TipKey addresses a tip by its time, in Unix milliseconds.
func TipKey(creator string, ms int64) Key { return numbered(recordPrefix(creator, "t"), ms) }

// TipsAfter is a creator's tips strictly after a time, oldest first.
func TipsAfter(creator string, ms int64) Range { return numberedFrom(recordPrefix(creator, "t"), ms+1) }

// ReceiptKey addresses the receipt of a transfer that made no tip, by its time.
func ReceiptKey(creator string, ms int64) Key { return numbered(recordPrefix(creator, "r"), ms) }

// ReceiptsAfter is a creator's receipts strictly after a time, oldest first.
func ReceiptsAfter(creator string, ms int64) Range {
	return numberedFrom(recordPrefix(creator, "r"), ms+1)
}

// EmailKey addresses the email of a creator's account.
func EmailKey(creator string) Key { return Key("r/" + creator + "/e") }

// EmailsIndexedKey marks the end of the migration that gives each creator an EmailKey.
var EmailsIndexedKey = Key("g/emails")

// PublicTipKey addresses the copy of a tip that the public page may show.
func PublicTipKey(creator string, ms int64) Key { return numbered(recordPrefix(creator, "v"), ms) }

// PublicTips is every PublicTipKey of a creator, oldest first.
func PublicTips(creator string) Range { return under(recordPrefix(creator, "v")) }

// AttemptKey addresses a webhook's nth logged attempt.
func AttemptKey(creator, webhook string, n int64) Key {
	return numbered(recordPrefix(creator, "h/"+webhook), n)
}

// Attempts is a webhook's logged attempts, oldest first.
func Attempts(creator, webhook string) Range { return under(recordPrefix(creator, "h/"+webhook)) }

// AvatarKey addresses a creator's picture.
func AvatarKey(creator string) Key { return Key("r/" + creator + "/i") }

// HandleKey addresses the record that says which creator has a handle.
func HandleKey(handle string) Key { return Key("h/" + handle) }

// DeliveryKey addresses a queued notice or webhook by when it is due, in Unix milliseconds.
func DeliveryKey(due int64, id string) Key { return append(numbered("d/", due), id...) }

// DeliveriesDue is the deliveries that are due between two times, both included.
func DeliveriesDue(from, to int64) Range {
	return Range{From: numbered("d/", from), To: numbered("d/", to+1)}
}

// DayKey addresses the totals of a creator's tips on one day.
func DayKey(creator string, day int64) Key { return numbered(recordPrefix(creator, "d"), day) }

// DaysFrom is a creator's daily totals from a day on.
func DaysFrom(creator string, day int64) Range { return numberedFrom(recordPrefix(creator, "d"), day) }

// SupporterKey addresses the totals of one wallet's tips to a creator.
func SupporterKey(creator, wallet string) Key { return Key(recordPrefix(creator, "s") + wallet) }

// PayoutKey addresses the id of a payout by its time.
func PayoutKey(creator string, ms int64) Key { return numbered(recordPrefix(creator, "o"), ms) }

// Payouts is every PayoutKey of a creator, oldest first.
func Payouts(creator string) Range { return under(recordPrefix(creator, "o")) }

// PaymentKey addresses the payment of an intent.
func PaymentKey(creator, intent string) Key { return Key(recordPrefix(creator, "p") + intent) }

// Payments is every PaymentKey of a creator.
func Payments(creator string) Range { return under(recordPrefix(creator, "p")) }

// NetworkKey addresses the name of the Solana network that the payments are on.
var NetworkKey = Key("g/network")

// PaymentOwnerKey addresses the record that says which creator a payment belongs to.
func PaymentOwnerKey(intent string) Key { return Key("p/" + intent) }

// SignatureKey addresses the mark that a transaction's signature has paid.
func SignatureKey(signature string) Key { return Key("s/" + signature) }

// KeyUseKey addresses the time when an API key was last used. That record changes often. It lies apart
// from the creator's records, so that Pebble does not compact those again and again.
func KeyUseKey(keyID string) Key { return Key("u/" + keyID) }

// Watches is every payment that is being looked for.
var Watches = under("w/")

// WatchKey addresses the watch for an intent's payment.
func WatchKey(intent string) Key { return Key("w/" + intent) }

// WatchedIntent returns the intent that WatchKey made a key from.
func WatchedIntent(key Key) string { return string(key[len("w/"):]) }

// expiring returns a key that Sweep deletes at the first whole minute that is not before sweepAt.
func expiring(sweepAt time.Time, kind string, id []byte) Key {
	return slices.Concat(numbered("x/", (sweepAt.Unix()+59)/60), Key(kind), id)
}

// SDKTokenKey addresses an SDK token by its hash.
func SDKTokenKey(sweepAt time.Time, hash []byte) Key { return expiring(sweepAt, "/s/", hash) }

// SharedGrantKey addresses the grant that a burst of SDK tokens shares.
func SharedGrantKey(sweepAt time.Time, number []byte) Key { return expiring(sweepAt, "/g/", number) }

// ChallengeKey addresses the mark that a passkey's challenge has been used.
func ChallengeKey(sweepAt time.Time, hash []byte) Key { return expiring(sweepAt, "/c/", hash) }

// LastIntentKey addresses the id of the last intent that an SDK token has opened.
func LastIntentKey(sweepAt time.Time, hash []byte) Key { return expiring(sweepAt, "/l/", hash) }

// IntentKey addresses an intent.
func IntentKey(sweepAt time.Time, id string) Key { return expiring(sweepAt, "/i/", Key(id)) }

// IdempotencyKey addresses the record of a request's idempotency key, by its hash.
func IdempotencyKey(sweepAt time.Time, hash []byte) Key { return expiring(sweepAt, "/k/", hash) }

// isShipped reports whether a Feed has the record at key. It leaves out SDK tokens, intents and idempotency
// keys, which only expire, so that a burst of visitors costs nothing to ship. Once a wallet has asked to pay an
// intent, its payment holds a copy of the intent.
func isShipped(key Key) bool {
	if rest, expires := bytes.CutPrefix(key, Key("x/")); expires {
		const minuteSize = 8
		return len(rest) > minuteSize && bytes.HasPrefix(rest[minuteSize:], Key("/c/"))
	}
	return !bytes.HasPrefix(key, clusterRecords.From)
}

// isSweep reports whether an operation deletes expired records. A Feed has every sweep, whichever record the
// sweep starts at, because the range may hold records that were shipped.
func isSweep(op *Op) bool { return len(op.End) > 0 && bytes.HasPrefix(op.Key, Key("x/")) }

// expired returns the range of records that are due to be swept.
func expired(now time.Time) Range {
	return Range{From: Key("x/"), To: numbered("x/", now.Unix()/60+1)}
}
