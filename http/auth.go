package http

import (
	"errors"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/email"
	"tipstack/internal/failure"
	"tipstack/internal/wire"
)

var (
	errRegisterPayload = pb.Fail(failure.InvalidRegistration, "")
	errEmailRequired   = pb.Fail(failure.EmailRequired, "")
	errCodeRequired    = pb.Fail(failure.EmailAndCodeRequired, "")
)

// sendToAccount makes the account of an email the recipient of the request. An invalid email gets the given
// refusal.
func (r *request) sendToAccount(rawEmail string, refusal *pb.Refusal) error {
	normal, err := email.Normalize(rawEmail)
	if err != nil {
		return refusal.Because(pb.Sentence(err))
	}
	r.to = actors.ToAccount(normal)
	return nil
}

func (s *Server) register(r *request) (any, error) {
	var in struct {
		Email    string `json:"email"`
		Password string `json:"password"`
		Name     string `json:"name"`
	}
	if err := r.bind(&in, errRegisterPayload); err != nil {
		return nil, err
	}
	if err := r.sendToAccount(in.Email, errRegisterPayload); err != nil {
		return nil, err
	}
	if !s.mayHaveAccount(r.to.Id) {
		return nil, errRegistrationClosed
	}
	name, ok := actors.CleanName(in.Name)
	if !ok {
		return nil, errRegisterPayload.Because("name must be 2-100 characters that can be seen, with no control character.")
	}
	if fault := s.passwordFault(in.Password, r.to.Id, name); fault != "" {
		return nil, errRegisterPayload.Because(fault)
	}
	hash, err := s.hashPassword(r, in.Password)
	if err != nil {
		return nil, err
	}
	return s.signIn(r, &pb.Register{Name: name, PasswordHash: hash})
}

func (s *Server) login(r *request) (any, error) {
	var in struct {
		Email    string `json:"email"`
		Password string `json:"password"`
	}
	if err := r.bind(&in, errPayload); err != nil {
		return nil, err
	}
	if err := r.sendToAccount(in.Email, errPayload); err != nil {
		return nil, err
	}
	if in.Password == "" {
		return nil, errPayload.Because("password is required.")
	}
	r.identifyDevice()
	matched, err := s.tryPassword(r, in.Password, &pb.CountPasswordAttempt{})
	if err != nil {
		return nil, err
	}
	return s.signIn(r, &pb.Login{Matched: matched})
}

func (s *Server) startCode(r *request) (any, error) {
	var in struct {
		Email   string `json:"email"`
		Purpose string `json:"purpose"`
	}
	if err := r.bind(&in, errEmailRequired); err != nil {
		return nil, err
	}
	if strings.TrimSpace(in.Email) == "" {
		return nil, errEmailRequired
	}
	if err := r.sendToAccount(in.Email, actors.ErrNoAccount); err != nil {
		return nil, err
	}
	s.attachSession(r)
	return s.tell(r, &pb.SendCode{Purpose: in.Purpose})
}

// sendCodeToAccount is sendToAccount for a request with an emailed code. It requires both the email and the code,
// and attaches the request's session if there is one.
func (s *Server) sendCodeToAccount(r *request, rawEmail string, code numeric) error {
	if strings.TrimSpace(rawEmail) == "" || code.code() == "" {
		return errCodeRequired
	}
	if err := r.sendToAccount(rawEmail, actors.ErrWrongCode); err != nil {
		return err
	}
	s.attachSession(r)
	return nil
}

// attachSession passes the request's session, if it has one, to the account. It is for routes that need no
// session, but whose rules treat the signed-in owner differently from a stranger.
func (s *Server) attachSession(r *request) {
	if session, err := s.sessionOf(r); err == nil {
		r.to.Proof = session.Proof
	}
}

func (s *Server) verifyCode(r *request) (any, error) {
	var in struct {
		Email string  `json:"email"`
		Code  numeric `json:"code"`
	}
	if err := r.bind(&in, errCodeRequired); err != nil {
		return nil, err
	}
	if err := s.sendCodeToAccount(r, in.Email, in.Code); err != nil {
		return nil, err
	}
	return s.signIn(r, &pb.VerifyCode{Code: in.Code.code()})
}

// signIn sends a message that opens a session. It sets the cookies, and replies with the user and the access
// token.
func (s *Server) signIn(r *request, body proto.Message) (any, error) {
	device := r.identifyDevice()
	session, err := ask[*pb.SignedIn](s, r, body)
	if err != nil {
		return nil, err
	}
	s.setCookie(r, sessionCookie, session.Cookie, time.UnixMilli(session.ExpiresAt).Sub(s.Now()))
	s.setCookie(r, deviceCookie, device, deviceLifetime)
	type auth struct {
		AccessToken string  `json:"accessToken"`
		TokenType   string  `json:"tokenType"`
		ExpiresAt   *string `json:"expiresAt"`
	}
	return struct {
		User           userJSON `json:"user"`
		Auth           auth     `json:"auth"`
		UnprovenAccess bool     `json:"unprovenAccess,omitempty"`
	}{showUser(session.User), auth{session.AccessToken, "Bearer", wire.Timestamp(session.ExpiresAt)}, session.UnprovenAccess}, nil
}

func (s *Server) me(r *request) (any, error) {
	return replyUser(ask[*pb.User](s, r, &pb.GetUser{}))
}

// optionalSession is like /auth/me, but answers with a null user instead of 401. It also tells a sign-in page what
// this service supports.
func (s *Server) optionalSession(r *request) (any, error) {
	reply := struct {
		User         *userJSON          `json:"user"`
		Network      *string            `json:"network"`
		Passkeys     passkeySupportJSON `json:"passkeys"`
		Registration string             `json:"registration"`
	}{Network: wire.OrNull(s.network().Name), Passkeys: s.passkeySupport(), Registration: s.registration()}
	var user *pb.User
	err := s.session(r)
	if err == nil {
		user, err = ask[*pb.User](s, r, &pb.GetUser{})
	}
	if err == nil {
		reply.User = new(showUser(user))
	} else if !isKind(err, pb.Refusal_UNAUTHORIZED) {
		return nil, err
	}
	return reply, nil
}

// logout ends both the access token's session and the cookie's session, which may be different sessions.
func (s *Server) logout(r *request) (any, error) {
	byToken, _ := actors.WithAccessToken(r.bearer())
	byCookie, err := s.cookieSession(r)
	if errors.Is(err, errCrossSite) && r.bearer() == "" {
		return nil, err
	}
	for _, r.to = range []*pb.Envelope{byToken, byCookie} {
		if r.to == nil {
			continue
		}
		if _, err := s.tell(r, &pb.Logout{}); err != nil && !isKind(err, pb.Refusal_UNAUTHORIZED) {
			return nil, err
		}
	}
	s.setCookie(r, sessionCookie, "", 0)
	return nothing, nil
}
