package actors

import (
	"crypto/hmac"
	"slices"
	"time"

	"github.com/google/uuid"

	"tipstack/actors/pb"
	"tipstack/internal/token"
)

const (
	sessionLifetime = 7 * 24 * time.Hour
	maxSessions     = 50
)

// session returns the live session that the sender has proved, or nil.
func (a account) session(t *turn) *pb.Session {
	for _, s := range slices.Backward(a.Sessions) {
		if t.now < s.ExpiresAt && (hmac.Equal(s.TokenHash, t.from.Proof) || hmac.Equal(s.CookieHash, t.from.Proof)) {
			return s
		}
	}
	return nil
}

func (a account) signIn(t *turn) (*pb.SignedIn, error) {
	s := &pb.Session{
		Id: uuid.NewString(), CreatedAt: t.now, ExpiresAt: t.after(sessionLifetime),
		Ip: t.from.Ip, UserAgent: t.from.UserAgent,
	}
	accessToken, err := t.Tokens.AccessToken(token.Session{
		ID: s.Id, AccountID: a.User.Id, Email: a.User.Email,
		IssuedAt: time.UnixMilli(s.CreatedAt), ExpiresAt: time.UnixMilli(s.ExpiresAt),
	})
	if err != nil {
		return nil, err
	}
	cookie := token.NewCookie(a.User.Email)
	s.TokenHash, s.CookieHash = token.Hash(accessToken), token.Hash(cookie)

	a.endSessions(t, func(old *pb.Session) bool { return t.now >= old.ExpiresAt })
	a.Sessions = append(a.Sessions[max(0, len(a.Sessions)-maxSessions+1):], s)
	return &pb.SignedIn{User: a.User, AccessToken: accessToken, Cookie: cookie, ExpiresAt: s.ExpiresAt}, nil
}

func (a account) endSessions(t *turn, which func(*pb.Session) bool) {
	a.Sessions = slices.DeleteFunc(a.Sessions, which)
	t.save()
}
