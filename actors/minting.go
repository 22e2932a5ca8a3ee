package actors

import (
	"cmp"
	"strings"
	"time"

	"tipstack/actors/pb"
	"tipstack/internal/origin"
	"tipstack/persistence"
)

// ErrMintFields is the refusal of a request for an SDK token that lacks a field or cannot be read.
var ErrMintFields = pb.Invalid("creatorId and originUrl are required", "")

// mint only adds a record, so a creator's tokens do not wait for one another's syncs.
func (c creator) mint(t *turn, key *pb.ApiKey, m *pb.Mint) (*pb.Minted, error) {
	if blank(m.CreatorId, m.OriginUrl) {
		return nil, ErrMintFields
	}
	if !c.goesBy(m.CreatorId) {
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
		return nil, pb.Invalid("Invalid theme", "theme must be dark or light.")
	}
	grant := &pb.Grant{
		CreatorId: c.Id, KeyId: key.Id, Origin: page.String(),
		OriginsRevision: c.OriginsRevision, ExpiresAt: t.after(t.SDKTokenTTL),
	}
	secret, filing := t.Tokens.NewSDKToken(time.UnixMilli(grant.ExpiresAt))
	minted := &pb.Minted{
		Token: secret, Handle: filing.Handle(), ExpiresAt: grant.ExpiresAt,
		CreatorId: c.Id, Wallet: c.Listing.Wallet, Theme: theme, Origin: grant.Origin,
	}
	t.put(persistence.SDKTokenKey(filing.SweepAt, filing.Hash), grant)
	return minted, nil
}

// honours reports whether a token has neither expired nor lost its key or its origin.
func (c creator) honours(t *turn, g *pb.Grant) bool {
	page, err := origin.Parse(g.Origin)
	return err == nil && c.open() && t.now < g.ExpiresAt && c.keyIndex(g.KeyId) >= 0 && c.allows(page, g.OriginsRevision)
}

// admitSupporter lets in the holder of an SDK token or of an API key.
func (c creator) admitSupporter(t *turn) error {
	if g := t.from.Grant; g != nil && c.honours(t, g) || g == nil && c.useKey(t) != nil {
		return nil
	}
	return ErrNoSDKToken
}

// blank reports whether any of the fields is empty or only space.
func blank(fields ...string) bool {
	for _, f := range fields {
		if strings.TrimSpace(f) == "" {
			return true
		}
	}
	return false
}
