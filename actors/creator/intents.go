package creator

import (
	"strings"
	"time"
	"unicode"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/address"
	"tipstack/internal/failure"
	"tipstack/internal/money"
	"tipstack/internal/origin"
	"tipstack/internal/ratelimit"
	"tipstack/internal/text"
	"tipstack/internal/token"
	"tipstack/persistence"
)

const (
	maxTip         = 100_000 * money.Dollar
	intentLifetime = 30 * time.Minute
	// intentMemory is how long the record of an unpaid intent, and its Idempotency-Key, are kept.
	intentMemory = 24 * time.Hour
)

var (
	// ErrIntentFields is the refusal of a request for an intent that lacks a field or cannot be read.
	ErrIntentFields = pb.Fail(failure.TipFieldsRequired, "")

	// ErrNoWallet refuses a tip for a creator who could not receive it.
	ErrNoWallet  = pb.Fail(failure.CreatorMissingPayoutAddress, "The creator must set a wallet before anybody can tip.")
	errKeyReused = pb.Fail(failure.IdempotencyKeyAlreadyUsed, "This key came with a different body before. Use a new key for a new tip.")
)

// NewIntentLimit allows an SDK token ten intents at once, and one more every six seconds.
func NewIntentLimit() *ratelimit.Limiter { return ratelimit.New(6*time.Second, 10, 65536) }

// OpenedAt is when an intent was opened, in Unix milliseconds.
func OpenedAt(intent *pb.Intent) int64 { return intent.ExpiresAt - intentLifetime.Milliseconds() }

func (c creator) openIntent(t *turn.Turn, m *pb.OpenIntent) (*pb.Intent, error) {
	intent, err := parseIntent(m)
	if err != nil {
		return nil, err
	}
	if !c.hasID(m.CreatorId) {
		return nil, pb.Fail(failure.UnauthorizedCreator, "creatorId must be the creator that this token or key belongs to.")
	}
	if err := c.checkBrowser(t, m.ForeignOrigin); err != nil {
		return nil, err
	}
	if c.Listing.Wallet == "" {
		return nil, ErrNoWallet
	}
	if m.IdempotencyKey == "" {
		return intent, c.storeIntent(t, intent)
	}
	return c.storeIntentOnce(t, intent, m.IdempotencyKey)
}

func parseIntent(m *pb.OpenIntent) (*pb.Intent, error) {
	if text.AnyBlank(m.CreatorId, m.Amount, m.Mint, m.SourceWallet) {
		return nil, ErrIntentFields
	}
	intent, err := parseTip(m)
	if err != nil {
		return nil, err
	}
	intent.SourceWallet = strings.TrimSpace(m.SourceWallet)
	if err := address.Check(intent.SourceWallet); err != nil {
		return nil, pb.Fail(failure.InvalidSourceWalletAddress, "sourceWalletAddress: "+err.Error()+".")
	}
	if len(m.IdempotencyKey) > 255 {
		return nil, pb.Fail(failure.InvalidIdempotencyKey, "Idempotency-Key has at most 255 bytes.")
	}
	return intent, nil
}

// tipRequest is what every request for an intent has.
type tipRequest interface {
	GetAmount() string
	GetMint() string
	GetMessage() string
	GetName() string
	GetPublic() bool
}

func parseTip(m tipRequest) (*pb.Intent, error) {
	amount, err := money.Parse(m.GetAmount())
	if err != nil {
		return nil, pb.Fail(failure.InvalidAmount, pb.Sentence(err))
	}
	if amount > maxTip {
		return nil, pb.Fail(failure.InvalidAmount, "amount is in US dollars, and at most 100000.")
	}
	mint := strings.TrimSpace(m.GetMint())
	if mint != address.SOLMint && mint != address.USDCMint {
		return nil, pb.Fail(failure.InvalidInputTokenMint, "inputTokenMint must be "+address.SOLMint+" (SOL) or "+address.USDCMint+" (USDC), on devnet too.")
	}
	message, fits := text.Normalize(m.GetMessage(), 280)
	if !fits {
		return nil, pb.Fail(failure.InvalidMessage, "message has at most 280 characters.")
	}
	name, fits := text.Normalize(m.GetName(), 50)
	if !fits || strings.ContainsFunc(name, unicode.IsControl) || name != "" && !text.IsVisible(name) {
		return nil, pb.Fail(failure.InvalidName, "name is one line of at most 50 characters that can be seen.")
	}
	return &pb.Intent{AmountMicros: int64(amount), Mint: mint, Message: message, Name: name, Public: m.GetPublic()}, nil
}

// checkBrowser checks a browser's Origin header. With an SDK token it must be the origin that the token was
// made for. With an API key it must be one of the creator's allowed origins.
func (c creator) checkBrowser(t *turn.Turn, header string) error {
	if header == "" {
		return nil
	}
	page, err := origin.Parse(header)
	if g := t.From.Grant; g != nil && (err != nil || page.String() != g.Origin) {
		return errForeignOrigin.Because("This token was made for " + g.Origin + ". Call /sdk/init with the page's own URL.")
	}
	if err != nil || !c.allows(page, c.OriginsRevision) {
		return errForeignOrigin
	}
	return nil
}

func (c creator) storeIntent(t *turn.Turn, intent *pb.Intent) error {
	if g := t.From.Grant; g != nil {
		// This limit is in memory, so a turn that does not commit counts against it too.
		if wait := t.IntentLimit.Take(g.Handle, time.UnixMilli(t.Now)); wait > 0 {
			return pb.TooMany("This SDK token has opened too many intents.", wait)
		}
	}
	var locator token.Locator
	intent.Id, locator = t.Tokens.Current().NewIntentID(time.UnixMilli(t.After(intentMemory)))
	intent.CreatorId, intent.ExpiresAt, intent.Marked = c.Id, t.After(intentLifetime), t.Format() >= 3
	offerInCheckout(t, intent)
	t.Put(persistence.IntentKey(locator.SweepAt, intent.Id), intent)
	return nil
}

// offerInCheckout notes an intent as the latest of the sender's SDK token, if the sender has one. The
// checkout that is embedded with that token then opens on this intent.
func offerInCheckout(t *turn.Turn, intent *pb.Intent) {
	if minted, ok := token.FromHandle(t.From.Grant.GetHandle()); ok {
		t.Put(persistence.LastIntentKey(minted.SweepAt, minted.Hash), &pb.Intent{Id: intent.Id})
	}
}

// storeIntentOnce answers a repeated Idempotency-Key with the first intent. Keys are stored by day, so they
// are looked for under today and yesterday. A key counts for as long as its intent is kept.
func (c creator) storeIntentOnce(t *turn.Turn, intent *pb.Intent, idempotencyKey string) (*pb.Intent, error) {
	hash := token.Hash(c.Id + "/" + idempotencyKey)
	tonight := time.UnixMilli(t.Now).Truncate(intentMemory).Add(intentMemory)
	yesterdays, todays := persistence.IdempotencyKey(tonight, hash), persistence.IdempotencyKey(tonight.Add(intentMemory), hash)
	for _, key := range []persistence.Key{todays, yesterdays} {
		first := new(pb.Intent)
		found, err := t.Get(key, first)
		switch {
		case err != nil:
			return nil, err
		case !found || t.Until(first.ExpiresAt) < intentLifetime-intentMemory:
		case sameTip(first, intent):
			offerInCheckout(t, first)
			return first, nil
		default:
			return nil, errKeyReused
		}
	}
	if err := c.storeIntent(t, intent); err != nil {
		return nil, err
	}
	t.Put(todays, intent)
	return intent, nil
}

func sameTip(a, b *pb.Intent) bool {
	return a.AmountMicros == b.AmountMicros && a.Mint == b.Mint && a.SourceWallet == b.SourceWallet && a.Message == b.Message &&
		a.Name == b.Name && a.Public == b.Public
}
