package http

import (
	"net/url"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/wire"
)

var acceptedTokens = []string{"SOL", "USDC"}

func (s *Server) sdkInit(r *request) (any, error) {
	var in struct {
		CreatorID string `json:"creatorId"`
		OriginURL string `json:"originUrl"`
		Theme     string `json:"theme"`
	}
	if err := s.bindWithCredentials(r, &in, actors.ErrMintFields, actors.ErrNoAPIKey); err != nil {
		return nil, err
	}
	minted, err := ask[*pb.Minted](s, r, &pb.Mint{CreatorId: in.CreatorID, OriginUrl: in.OriginURL, Theme: in.Theme})
	if err != nil {
		return nil, err
	}
	type config struct {
		CreatorID      string   `json:"creatorId"`
		CreatorAddress *string  `json:"creatorAddress"`
		AcceptedTokens []string `json:"acceptedTokens"`
		EmbedURL       string   `json:"embedUrl"`
		Theme          string   `json:"theme"`
	}
	embedURL := s.PublicURL + "/checkout/" + minted.CreatorId + "?theme=" + minted.Theme +
		"&session=" + minted.Handle + "&origin=" + url.QueryEscape(minted.Origin)
	return &struct {
		SessionToken string  `json:"sessionToken"`
		ExpiresAt    *string `json:"expiresAt"`
		Config       config  `json:"config"`
	}{minted.Token, wire.Timestamp(minted.ExpiresAt), config{minted.CreatorId, masked(minted.Wallet), acceptedTokens, embedURL, minted.Theme}}, nil
}

func (s *Server) sdkTip(r *request) (any, error) {
	var in struct {
		CreatorID           string  `json:"creatorId"`
		Amount              numeric `json:"amount"`
		InputTokenMint      string  `json:"inputTokenMint"`
		SourceWalletAddress string  `json:"sourceWalletAddress"`
		Message             string  `json:"message"`
		Name                string  `json:"name"`
		Public              bool    `json:"public"`
	}
	if err := s.bindWithCredentials(r, &in, actors.ErrIntentFields, actors.ErrNoSDKToken); err != nil {
		return nil, err
	}
	m := &pb.OpenIntent{
		CreatorId: in.CreatorID, Amount: in.Amount.text, Mint: in.InputTokenMint, SourceWallet: in.SourceWalletAddress,
		Message: in.Message, Name: in.Name, Public: in.Public, IdempotencyKey: r.header("Idempotency-Key"),
	}
	if from := r.header("Origin"); from != "" && from != s.ownOrigin.String() {
		m.ForeignOrigin = from
	}
	intent, err := ask[*pb.Intent](s, r, m)
	if err != nil {
		return nil, err
	}
	return &struct {
		IntentID    string  `json:"intentId"`
		Status      string  `json:"status"`
		PayURL      string  `json:"payUrl"`
		CheckoutURL string  `json:"checkoutUrl"`
		ExpiresAt   *string `json:"expiresAt"`
	}{intent.Id, intentStatus.unpaid, s.payURL(intent.Id), s.checkoutURL(intent), wire.Timestamp(intent.ExpiresAt)}, nil
}
