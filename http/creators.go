package http

import (
	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/wire"
)

// bindSession is bindWithCredentials for a route that needs a session.
func (s *Server) bindSession(r *request, into any) error {
	return s.bindWithCredentials(r, into, errPayload, actors.ErrNoSession)
}

func (s *Server) updateProfile(r *request) (any, error) {
	var in struct {
		Name          patch   `json:"name"`
		WalletAddress patch   `json:"walletAddress"`
		SolDomain     patch   `json:"solDomain"`
		TwitterHandle patch   `json:"twitterHandle"`
		DiscordHandle patch   `json:"discordHandle"`
		Code          numeric `json:"code"`
		Signature     string  `json:"signature"`
	}
	if err := s.bindSession(r, &in); err != nil {
		return nil, err
	}
	warnings, err := s.vetNewWallet(r, in.WalletAddress.value)
	if err != nil {
		return nil, err
	}
	user, err := ask[*pb.User](s, r, &pb.UpdateProfile{
		Name: in.Name.value, Wallet: in.WalletAddress.value, SolDomain: in.SolDomain.value,
		TwitterHandle: in.TwitterHandle.value, DiscordHandle: in.DiscordHandle.value, Code: in.Code.code(), Signature: in.Signature,
	})
	if err != nil {
		return nil, err
	}
	return struct {
		User     userJSON   `json:"user"`
		Warnings []noteJSON `json:"warnings,omitzero"`
	}{showUser(user), warnings}, nil
}

type keyJSON struct {
	ID         string  `json:"id"`
	Name       string  `json:"name"`
	Prefix     string  `json:"prefix"`
	CreatedAt  *string `json:"createdAt"`
	LastUsedAt *string `json:"lastUsedAt"`
}

func showKey(k *pb.ApiKey) keyJSON {
	return keyJSON{k.Id, k.Name, k.Prefix, wire.Timestamp(k.CreatedAt), wire.Timestamp(k.LastUsedAt)}
}

func (s *Server) createKey(r *request) (any, error) {
	var in struct {
		Name string `json:"name"`
	}
	if err := s.bindSession(r, &in); err != nil {
		return nil, err
	}
	made, err := ask[*pb.NewKey](s, r, &pb.CreateKey{Name: in.Name})
	if err != nil {
		return nil, err
	}
	return struct {
		APIKey string  `json:"apiKey"`
		Key    keyJSON `json:"key"`
	}{made.Secret, showKey(made.Key)}, nil
}

func (s *Server) listKeys(r *request) (any, error) {
	list, err := ask[*pb.Keys](s, r, &pb.ListKeys{})
	return struct {
		Keys []keyJSON `json:"keys"`
	}{showAll(list.GetKeys(), showKey)}, err
}

func (s *Server) revokeKey(r *request) (any, error) {
	return s.tell(r, &pb.RevokeKey{Id: r.param("id")})
}

func (s *Server) getOrigins(r *request) (any, error) {
	return replyOrigins(ask[*pb.Origins](s, r, &pb.GetOrigins{}))
}

func (s *Server) setOrigins(r *request) (any, error) {
	var in struct {
		Origins []string `json:"origins"`
	}
	if err := s.bindSession(r, &in); err != nil {
		return nil, err
	}
	if in.Origins == nil {
		return nil, s.refuseBody(r, errPayload.Because("origins is required. Send an empty list to remove them all."), actors.ErrNoSession)
	}
	return replyOrigins(ask[*pb.Origins](s, r, &pb.SetOrigins{Entries: in.Origins}))
}

func replyOrigins(list *pb.Origins, err error) (any, error) {
	return struct {
		Origins []string `json:"origins"`
	}{append([]string{}, list.GetEntries()...)}, err
}
