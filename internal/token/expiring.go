package token

import (
	"encoding/binary"
	"encoding/hex"
	"strings"
	"time"

	"github.com/google/uuid"
)

// SDK tokens and intents expire. The store's key for such a record starts with the minute in which the record
// will be deleted ("swept"), so that one range delete removes all expired records.
//
// To find a record with a single read, we must know that minute. So the record's 16-byte id holds the minute in
// its last three bytes, XORed with a keyed hash of the other 13. Without the master key, the whole id looks random.
const (
	sdkTokenPrefix = "sdk_sess_"
	intentPrefix   = "pi_"
	minuteOffset   = 13
	minuteMask     = 1<<24 - 1 // wraps after 31 years
)

// Locator holds the two parts of an expiring record's key in the store: the minute in which the record is
// deleted, and a keyed hash of its id.
type Locator struct {
	SweepAt time.Time
	Hash    []byte
}

// Handle encodes a locator for use in a URL. The token or id cannot be recovered from the result.
func (l Locator) Handle() string {
	return base64URL.EncodeToString(append(binary.BigEndian.AppendUint32(nil, uint32(l.SweepAt.Unix()/60)), l.Hash...))
}

// FromHandle decodes what Handle returned. It reports false for malformed text.
func FromHandle(handle string) (Locator, bool) {
	raw, err := base64URL.DecodeString(handle)
	if err != nil || len(raw) != 4+16 {
		return Locator{}, false
	}
	return Locator{SweepAt: time.Unix(int64(binary.BigEndian.Uint32(raw))*60, 0), Hash: raw[4:]}, true
}

// NewSDKToken returns a new SDK token, and the locator for a record that is kept at least until keepUntil.
func (k *Keys) NewSDKToken(keepUntil time.Time) (string, Locator) {
	id := uuid.New()
	locator := k.embedMinute(&id, keepUntil)
	return sdkTokenPrefix + id.String(), locator
}

// FindSDKToken returns the locator at which the token's record would be. It reports false for a malformed
// token.
func (k *Keys) FindSDKToken(token string, now time.Time) (Locator, bool) {
	id, ok := parseSDKToken(token)
	if !ok {
		return Locator{}, false
	}
	return k.locate(id, now), true
}

func parseSDKToken(token string) (uuid.UUID, bool) {
	text, ok := strings.CutPrefix(token, sdkTokenPrefix)
	id, err := uuid.Parse(text)
	return id, ok && err == nil && id.String() == text
}

// NewIntentID returns a new intent id, and the locator for a record that is kept at least until keepUntil.
func (k *Keys) NewIntentID(keepUntil time.Time) (string, Locator) {
	id := uuid.UUID(random(16))
	locator := k.embedMinute(&id, keepUntil)
	return intentPrefix + hex.EncodeToString(id[:]), locator
}

// FindIntent returns the locators at which the intent's record may be, one for each live key. It returns nil
// for a malformed id.
func (i *Issuer) FindIntent(intentID string, now time.Time) (places []Locator) {
	text, ok := strings.CutPrefix(intentID, intentPrefix)
	id, err := hex.DecodeString(text)
	if !ok || err != nil || len(id) != 16 || hex.EncodeToString(id) != text {
		return nil
	}
	for _, k := range i.Live() {
		places = append(places, k.locate(uuid.UUID(id), now))
	}
	return places
}

// embedMinute writes the first whole minute after keepUntil into the end of id, and returns the id's locator.
func (k *Keys) embedMinute(id *uuid.UUID, keepUntil time.Time) Locator {
	minute := keepUntil.Unix()/60 + 1
	sum := k.sdk.sum(id[:minuteOffset])
	for n := range 3 {
		id[minuteOffset+n] = sum[n] ^ byte(minute>>(8*n))
	}
	return Locator{SweepAt: time.Unix(minute*60, 0), Hash: sum[16:]}
}

// locate reads the minute that embedMinute wrote into id, and returns the id's locator.
func (k *Keys) locate(id uuid.UUID, now time.Time) Locator {
	sum := k.sdk.sum(id[:minuteOffset])
	var low int64
	for n := range 3 {
		low |= int64(sum[n]^id[minuteOffset+n]) << (8 * n)
	}
	// The id holds only the low 24 bits of the minute. Choose the minute with those bits that is nearest to
	// now.
	earliest := now.Unix()/60 - minuteMask/2
	minute := earliest + (low-earliest)&minuteMask
	return Locator{SweepAt: time.Unix(minute*60, 0), Hash: sum[16:]}
}
