package account

import (
	"crypto/hmac"
	"slices"
	"time"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/token"
)

const (
	sessionLifetime = 7 * 24 * time.Hour
	maxSessions     = 50
)

// These are the ways to sign in, as the activity log names them.
const (
	byPassword = "password"
	byCode     = "code"
	byPasskey  = "passkey"
)

// session returns the unexpired session whose access token or cookie came with the message, or nil.
func (a account) session(t *turn.Turn) *pb.Session {
	for _, s := range slices.Backward(a.Sessions) {
		if t.Now < s.ExpiresAt && (hmac.Equal(s.TokenHash, t.From.Proof) || hmac.Equal(s.CookieHash, t.From.Proof)) {
			return s
		}
	}
	return nil
}

// signIn opens a session. If the account has maxSessions already, the oldest one ends.
func (a account) signIn(t *turn.Turn, event, method string) (*pb.SignedIn, error) {
	s := &pb.Session{
		Id: uuid.NewString(), CreatedAt: t.Now, ExpiresAt: t.After(sessionLifetime),
		Ip: t.From.Ip, UserAgent: t.From.UserAgent, ByCode: method == byCode,
	}
	accessToken, err := t.Tokens.Current().AccessToken(token.Session{
		ID: s.Id, AccountID: a.User.Id, Email: a.User.Email,
		IssuedAt: time.UnixMilli(s.CreatedAt), ExpiresAt: time.UnixMilli(s.ExpiresAt),
	})
	if err != nil {
		return nil, err
	}
	cookie := token.NewCookie(a.User.Email)
	s.TokenHash, s.CookieHash = token.Hash(accessToken), token.Hash(cookie)

	a.endSessions(t, func(old *pb.Session) bool { return t.Now >= old.ExpiresAt })
	a.Sessions = append(a.Sessions[max(0, len(a.Sessions)-maxSessions+1):], s)
	a.rememberDevice(t)
	a.logActivity(t, event, method)
	return &pb.SignedIn{User: a.User, AccessToken: accessToken, Cookie: cookie, ExpiresAt: s.ExpiresAt}, nil
}

func (a account) newestSession() *pb.Session { return a.Sessions[len(a.Sessions)-1] }

func (a account) endSessions(t *turn.Turn, which func(*pb.Session) bool) {
	a.Sessions = slices.DeleteFunc(a.Sessions, which)
	t.Save()
}

func (a account) endOtherSessions(t *turn.Turn, kept *pb.Session) {
	a.endSessions(t, func(s *pb.Session) bool { return s != kept })
}

func (a account) logout(t *turn.Turn, _ *pb.Logout) error {
	return a.revokeSession(t, a.session(t).Id, "signed_out")
}

func (a account) endSession(t *turn.Turn, m *pb.EndSession) error {
	return a.revokeSession(t, m.Id, "session_ended")
}

func (a account) revokeSession(t *turn.Turn, id, event string) error {
	hasID := func(s *pb.Session) bool { return s.Id == id }
	if !slices.ContainsFunc(a.Sessions, hasID) {
		return pb.Fail(failure.SessionNotFound, "Use an id from GET /auth/sessions.")
	}
	a.endSessions(t, hasID)
	a.logActivity(t, event, "")
	t.Revokes()
	return nil
}

// listSessions lists the unexpired sessions, newest first, without their hashes.
func (a account) listSessions(t *turn.Turn, _ *pb.ListSessions) (*pb.Sessions, error) {
	list := &pb.Sessions{CurrentId: a.session(t).Id, HasPassword: a.PasswordHash != ""}
	for _, s := range slices.Backward(a.Sessions) {
		if t.Now < s.ExpiresAt {
			shown := proto.CloneOf(s)
			shown.TokenHash, shown.CookieHash = nil, nil
			list.Sessions = append(list.Sessions, shown)
		}
	}
	return list, nil
}
