package actors

import (
	"errors"

	"tipstack/actors/creator"
	"tipstack/actors/pb"
	"tipstack/internal/token"
	"tipstack/persistence"
)

// ToAccount makes an envelope for the account of a normalised email, without credentials.
func ToAccount(email string) *pb.Envelope {
	return &pb.Envelope{Kind: pb.Envelope_ACCOUNT, Id: email}
}

// ToCreator makes an envelope for a creator, without credentials.
func ToCreator(id string) *pb.Envelope {
	return &pb.Envelope{Kind: pb.Envelope_CREATOR, Id: id}
}

// WithAccessToken makes an envelope for the account that an access token names. Like the other With functions, it
// only finds the actor. The actor decides whether the credential is valid.
func WithAccessToken(accessToken string) (*pb.Envelope, error) {
	return withSession(accessToken, token.AccessTokenEmail)
}

// WithCookie makes an envelope for the account that a session cookie names.
func WithCookie(cookie string) (*pb.Envelope, error) {
	return withSession(cookie, token.CookieEmail)
}

func withSession(secret string, emailOf func(string) (string, bool)) (*pb.Envelope, error) {
	email, ok := emailOf(secret)
	if !ok {
		return nil, ErrNoSession
	}
	to := ToAccount(email)
	to.Proof = token.Hash(secret)
	return to, nil
}

// WithAPIKey makes an envelope for the creator that an API key names.
func WithAPIKey(key string) (*pb.Envelope, error) {
	id, ok := token.APIKeyCreator(key)
	if !ok {
		return nil, ErrNoAPIKey
	}
	to := ToCreator(id)
	to.Proof = token.Hash(key)
	return to, nil
}

// WithSDKToken makes an envelope for the creator that minted an SDK token, with the token's grant in it.
func (s *System) WithSDKToken(sdkToken string) (to *pb.Envelope, err error) {
	for _, keys := range s.Tokens.Live() {
		if to, err = s.withSDKToken(keys, sdkToken); !errors.Is(err, ErrNoSDKToken) {
			break
		}
	}
	return to, err
}

func (s *System) withSDKToken(keys *token.Keys, sdkToken string) (*pb.Envelope, error) {
	now := s.Now()
	shared, ok := keys.FindShared(sdkToken, now)
	if !ok {
		return nil, ErrNoSDKToken
	}
	// A token does not show whether it has a grant of its own or a shared one, so both places are tried. See
	// creator/grants.go.
	single, _ := keys.FindSDKToken(sdkToken, now)
	singleKey, grant := persistence.SDKTokenKey(single.SweepAt, single.Hash), new(pb.Grant)
	if err := s.lookUp(grant, ErrNoSDKToken, persistence.SharedGrantKey(shared.SweepAt, shared.Number[:]), singleKey); err != nil {
		return nil, err
	}
	locator := single
	if grant.Secret != nil { // a shared grant, but the token may point at it only by chance
		if own, ok := keys.CheckShared(sdkToken, shared, grant.Secret); ok {
			locator, grant.ExpiresAt, grant.Secret = own, creator.ExpiryOf(grant, shared), nil
		} else if err := s.lookUp(grant, ErrNoSDKToken, singleKey); err != nil {
			return nil, err
		}
	}
	grant.Handle = locator.Handle()
	to := ToCreator(grant.CreatorId)
	to.Grant = grant
	return to, nil
}

// WithIntent makes an envelope for the creator that an intent or a payout belongs to.
func (s *System) WithIntent(id string) (*pb.Envelope, error) {
	var places []persistence.Key
	for _, locator := range s.Tokens.FindIntent(id, s.Now()) {
		places = append(places, persistence.IntentKey(locator.SweepAt, id))
	}
	if places == nil {
		return nil, ErrNoIntent
	}
	intent := new(pb.Intent)
	if err := s.lookUp(intent, ErrNoIntent, append(places, persistence.PaymentOwnerKey(id))...); err != nil {
		return nil, err
	}
	return ToCreator(intent.CreatorId), nil
}

// AccountOf makes an envelope for a creator's account, without credentials.
func (s *System) AccountOf(creatorID string) (*pb.Envelope, error) {
	user := new(pb.User)
	if err := s.lookUp(user, ErrNoAccount, persistence.EmailKey(creatorID)); err != nil {
		return nil, err
	}
	return ToAccount(user.Email), nil
}

// WithOverlay makes an envelope for the creator that an overlay's secret names.
func WithOverlay(secret string) (*pb.Envelope, error) {
	id, ok := token.OverlayCreator(secret)
	if !ok {
		return nil, creator.ErrNoOverlay
	}
	to := ToCreator(id)
	to.Proof = token.Hash(secret)
	return to, nil
}

// WithHandle makes an envelope for the creator that last had a handle, and returns the handle as it is stored. That
// creator may have released the handle since, which its rule checks.
func (s *System) WithHandle(handle string) (*pb.Envelope, string, error) {
	handle, ok := creator.CleanHandle(handle)
	if !ok {
		return nil, "", creator.ErrNoPage
	}
	held := new(pb.Handle)
	if err := s.lookUp(held, creator.ErrNoPage, persistence.HandleKey(handle)); err != nil {
		return nil, "", err
	}
	return ToCreator(held.CreatorId), handle, nil
}
