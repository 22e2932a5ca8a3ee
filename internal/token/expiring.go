package token

import (
	"encoding/binary"
	"encoding/hex"
	"strings"
	"time"

	"github.com/google/uuid"
)

// Records that expire are filed under the minute in which they are swept, so that a sweep is one
// range delete. To find one in a single read, its 16-byte id carries that minute in its last three
// bytes, masked with a keyed hash of the rest. Without the master key all of the id looks random.
const (
	sdkTokenPrefix = "sdk_sess_"
	intentPrefix   = "pi_"
	minuteAt       = 13
	minuteMask     = 1<<24 - 1 // wraps after 31 years
)

// Locator says where the record of an expiring id is kept.
type Locator struct {
	SweepAt time.Time
	Hash    []byte
}

// Handle names a locator in a URL. The id cannot be had from it.
func (f Locator) Handle() string {
	return base64URL.EncodeToString(append(binary.BigEndian.AppendUint32(nil, uint32(f.SweepAt.Unix()/60)), f.Hash...))
}

// FromHandle undoes Handle.
func FromHandle(handle string) (Locator, bool) {
	raw, err := base64URL.DecodeString(handle)
	if err != nil || len(raw) != 4+16 {
		return Locator{}, false
	}
	return Locator{SweepAt: time.Unix(int64(binary.BigEndian.Uint32(raw))*60, 0), Hash: raw[4:]}, true
}

// NewSDKToken returns a token whose record is kept at least until keep.
func (k *Keys) NewSDKToken(keep time.Time) (string, Locator) {
	id := uuid.New()
	locator := k.stamp(&id, keep)
	return sdkTokenPrefix + id.String(), locator
}

// FindSDKToken returns where the token's record is, if it has one.
func (k *Keys) FindSDKToken(token string, now time.Time) (Locator, bool) {
	id, ok := parseSDKToken(token)
	if !ok {
		return Locator{}, false
	}
	return k.find(id, now), true
}

func parseSDKToken(token string) (uuid.UUID, bool) {
	text, ok := strings.CutPrefix(token, sdkTokenPrefix)
	id, err := uuid.Parse(text)
	return id, ok && err == nil && id.String() == text
}

// NewIntentID returns an id whose record is kept at least until keep.
func (k *Keys) NewIntentID(keep time.Time) (string, Locator) {
	id := uuid.UUID(random(16))
	locator := k.stamp(&id, keep)
	return intentPrefix + hex.EncodeToString(id[:]), locator
}

// FindIntent returns where the intent's record may be, one place for each live key; or nothing, if that is no id.
func (i *Issuer) FindIntent(intentID string, now time.Time) (places []Locator) {
	text, ok := strings.CutPrefix(intentID, intentPrefix)
	id, err := hex.DecodeString(text)
	if !ok || err != nil || len(id) != 16 || hex.EncodeToString(id) != text {
		return nil
	}
	for _, k := range i.Live() {
		places = append(places, k.find(uuid.UUID(id), now))
	}
	return places
}

func (k *Keys) stamp(id *uuid.UUID, keep time.Time) Locator {
	minute := keep.Unix()/60 + 1
	sum := k.sdk.sum(id[:minuteAt])
	for n := range 3 {
		id[minuteAt+n] = sum[n] ^ byte(minute>>(8*n))
	}
	return Locator{SweepAt: time.Unix(minute*60, 0), Hash: sum[16:]}
}

func (k *Keys) find(id uuid.UUID, now time.Time) Locator {
	sum := k.sdk.sum(id[:minuteAt])
	var low int64
	for n := range 3 {
		low |= int64(sum[n]^id[minuteAt+n]) << (8 * n)
	}
	// Of the minutes that end in these bits, take the one nearest to now.
	earliest := now.Unix()/60 - minuteMask/2
	minute := earliest + (low-earliest)&minuteMask
	return Locator{SweepAt: time.Unix(minute*60, 0), Hash: sum[16:]}
}
