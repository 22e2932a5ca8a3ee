// Package creator holds the rules of an account's tipping side: keys, origins, intents and payments.
package creator

import (
	"strings"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/internal/table"
	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
)

// creator is the tipping side of an account. Its Id is empty until that account registers.
type creator struct {
	*pb.Creator
	cache *cache
}

// cache is what one copy of a creator remembers to save work. It is not stored, and is lost when the snapshot is
// reloaded.
type cache struct {
	bursts []*burst
	// keyUseStoredAt is when this copy last stored the use of each API key, by the key's id.
	keyUseStoredAt map[string]int64
	// page is the last answer to ViewPage.
	page *pb.PageView
}

var errNoCreator = pb.Fail(failure.CreatorNotFound,
	"creatorId must be the id, wallet address or .sol name of the creator that this API key belongs to.")

// New is the state of a creator that does not exist.
func New() turn.State { return creator{new(pb.Creator), new(cache)} }

func (c creator) Snapshot() proto.Message { return c.Creator }

// Handle checks the credential that the message's row in the table asks for, and runs the row's rule.
func (c creator) Handle(t *turn.Turn, body proto.Message) (proto.Message, error) {
	row := table.Find(table.PathOf(t.From), body)
	if row == nil || row.Actor != pb.Envelope_CREATOR {
		return nil, table.Unlisted(body)
	}
	if err := c.authorize(t, row, body); err != nil {
		return nil, err
	}
	return table.Run(row, c, t, body)
}

// authorize checks a row's credential.
func (c creator) authorize(t *turn.Turn, row *table.Row, body proto.Message) error {
	switch row.Credential {
	case table.Anyone, table.Service:
		return nil
	case table.APIKey:
		return c.checkAPIKey(t)
	case table.SDKTokenOrAPIKey:
		return c.checkSDKTokenOrAPIKey(t)
	case table.APIKeyOrOverlaySecret:
		if m, _ := body.(*pb.Follow); m.GetOverlay() {
			return c.checkOverlaySecret(t)
		}
		return c.checkAPIKey(t)
	case table.Session, table.VerifiedSession, table.OwnAccount:
		// These rows are found only for a message from the account, which has checked the session and the proof.
		if _, registering := body.(*pb.Listing); c.Id == "" && !registering {
			// The sender is a stale copy of a deleted account. Its version check will fail, and it will reload.
			return pb.ErrNoSession
		}
		return nil
	}
	return table.Unlisted(body)
}

// authenticate has nothing left to do: authorize has checked the credential.
func (creator) authenticate(*turn.Turn, *pb.Authenticate) error { return nil }

// isActive reports whether the creator exists and is not disabled.
func (c creator) isActive() bool { return c.Id != "" && !c.Listing.GetDisabled() }

// hasID reports whether a request's creatorId is this creator's id, wallet or .sol name. The credential has already
// chosen the creator, so nobody gains anything by entering another creator's wallet or name as their own.
func (c creator) hasID(creatorID string) bool {
	creatorID = strings.TrimSpace(creatorID)
	return creatorID != "" && (strings.EqualFold(strings.TrimPrefix(creatorID, "auth_"), c.Id) ||
		creatorID == c.Listing.GetWallet() ||
		strings.EqualFold(creatorID, c.Listing.GetSolDomain()))
}
