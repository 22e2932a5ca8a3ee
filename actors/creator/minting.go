package creator

import (
	"cmp"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/origin"
	"tipstack/internal/text"
)

// ErrMintFields is the refusal of a request for an SDK token that lacks a field or cannot be read.
var ErrMintFields = pb.Fail(failure.InitFieldsRequired, "")

// ErrNoSDKToken refuses a token that is missing, made up, expired or revoked.
var ErrNoSDKToken = pb.Fail(failure.InvalidSDKToken, "Send a fresh token from /sdk/init, or an API key that has not been revoked, as a Bearer token.")

// mintToken makes an SDK token for one page view. To mint here means to issue a token, and has nothing to do with a
// Solana mint.
func (c creator) mintToken(t *turn.Turn, m *pb.Mint) (*pb.Minted, error) {
	if text.AnyBlank(m.CreatorId, m.OriginUrl) {
		return nil, ErrMintFields
	}
	if !c.hasID(m.CreatorId) {
		return nil, errNoCreator
	}
	page, err := origin.Parse(m.OriginUrl)
	if err != nil {
		return nil, errForeignOrigin.Because("originUrl: " + err.Error() + ".")
	}
	if !c.allows(page, c.OriginsRevision) {
		return nil, errForeignOrigin
	}
	theme := cmp.Or(m.Theme, "dark")
	if theme != "dark" && theme != "light" {
		return nil, pb.Fail(failure.InvalidTheme, "theme must be dark or light.")
	}
	grant := &pb.Grant{
		CreatorId: c.Id, KeyId: c.senderKey(t).Id, Origin: page.String(),
		OriginsRevision: c.OriginsRevision, ExpiresAt: t.After(t.SDKTokenTTL),
	}
	secret, locator, expiresAt, err := c.issueToken(t, grant)
	return &pb.Minted{
		Token: secret, Handle: locator.Handle(), ExpiresAt: expiresAt,
		CreatorId: c.Id, Wallet: c.Listing.Wallet, Theme: theme, Origin: grant.Origin,
	}, err
}

// isGrantValid reports whether an SDK token still works: it has not expired, its API key is not revoked, and its
// origin is still allowed.
func (c creator) isGrantValid(t *turn.Turn, g *pb.Grant) bool {
	page, err := origin.Parse(g.Origin)
	return err == nil && c.isActive() && t.Now < g.ExpiresAt && c.keyIndex(g.KeyId) >= 0 && c.allows(page, g.OriginsRevision)
}

// checkSDKTokenOrAPIKey accepts a valid SDK token or, from a sender without one, an API key.
func (c creator) checkSDKTokenOrAPIKey(t *turn.Turn) error {
	if g := t.From.Grant; g != nil && c.isGrantValid(t, g) || g == nil && c.checkAPIKey(t) == nil {
		return nil
	}
	return ErrNoSDKToken
}
