package http

import (
	"encoding/base64"

	"tipstack/actors/pb"
	"tipstack/internal/wire"
)

type sessionJSON struct {
	ID        string  `json:"id"`
	Current   bool    `json:"current"`
	ByCode    bool    `json:"byCode"`
	CreatedAt *string `json:"createdAt"`
	ExpiresAt *string `json:"expiresAt"`
	IP        *string `json:"ip"`
	UserAgent *string `json:"userAgent"`
}

func (s *Server) listSessions(r *request) (any, error) {
	list, err := ask[*pb.Sessions](s, r, &pb.ListSessions{})
	show := func(one *pb.Session) sessionJSON {
		return sessionJSON{one.Id, one.Id == list.CurrentId, one.ByCode, wire.Timestamp(one.CreatedAt), wire.Timestamp(one.ExpiresAt), wire.OrNull(one.Ip), wire.OrNull(one.UserAgent)}
	}
	return struct {
		Sessions    []sessionJSON `json:"sessions"`
		HasPassword bool          `json:"hasPassword"`
	}{showAll(list.GetSessions(), show), list.GetHasPassword()}, err
}

func (s *Server) endSession(r *request) (any, error) {
	return s.tell(r, &pb.EndSession{Id: r.param("id")})
}

type activityJSON struct {
	Type      string  `json:"type"`
	Detail    *string `json:"detail"`
	CreatedAt *string `json:"createdAt"`
	IP        *string `json:"ip"`
	UserAgent *string `json:"userAgent"`
}

func (s *Server) activity(r *request) (any, error) {
	list, err := ask[*pb.Activities](s, r, &pb.ListActivity{})
	return struct {
		Activity []activityJSON `json:"activity"`
	}{showAll(list.GetEntries(), func(a *pb.Activity) activityJSON {
		return activityJSON{a.Event, wire.OrNull(a.Detail), wire.Timestamp(a.At), wire.OrNull(a.Ip), wire.OrNull(a.UserAgent)}
	})}, err
}

func (s *Server) reclaim(r *request) (any, error) {
	return replyUser(ask[*pb.User](s, r, &pb.Reclaim{}))
}

func (s *Server) deleteAccount(r *request) (any, error) {
	var in struct {
		Code numeric `json:"code"`
	}
	if err := s.bindSession(r, &in); err != nil {
		return nil, err
	}
	if _, err := s.tell(r, &pb.DeleteAccount{Code: in.Code.code()}); err != nil {
		return nil, err
	}
	s.setCookie(r, sessionCookie, "", 0)
	return nothing, nil
}

// jwks lists the public keys with which other services can verify access tokens.
func (s *Server) jwks(*request) (any, error) {
	var set struct {
		Keys []map[string]string `json:"keys"`
	}
	for _, keys := range s.Actors.Tokens.Live() {
		set.Keys = append(set.Keys, map[string]string{
			"kty": "OKP", "crv": "Ed25519", "alg": "EdDSA", "use": "sig",
			"kid": keys.KeyID(), "x": base64.RawURLEncoding.EncodeToString(keys.PublicKey()),
		})
	}
	return set, nil
}
