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

// addressTo aims the request at an email's account, or refuses an email that cannot have one.
func (r *request) addressTo(rawEmail string, refusal *pb.Refusal) error {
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
	if err := r.addressTo(in.Email, errRegisterPayload); err != nil {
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
	if err := r.addressTo(in.Email, errPayload); err != nil {
		return nil, err
	}
	if in.Password == "" {
		return nil, errPayload.Because("password is required.")
	}
	r.noteDevice()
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
	if err := r.addressTo(in.Email, actors.ErrNoAccount); err != nil {
		return nil, err
	}
	s.addSession(r)
	return s.tell(r, &pb.SendCode{Purpose: in.Purpose})
}

// addressCode aims the request at the code's account, with the session that it came with, if any.
func (s *Server) addressCode(r *request, rawEmail string, code numeric) error {
	if strings.TrimSpace(rawEmail) == "" || code.code() == "" {
		return errCodeRequired
	}
	if err := r.addressTo(rawEmail, actors.ErrWrongCode); err != nil {
		return err
	}
	s.addSession(r)
	return nil
}

// addSession lets the account see whether a request that needs no session has one.
func (s *Server) addSession(r *request) {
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
	if err := s.addressCode(r, in.Email, in.Code); err != nil {
		return nil, err
	}
	return s.signIn(r, &pb.VerifyCode{Code: in.Code.code()})
}

// signIn sends a message that opens a session, and hands the session to the client.
func (s *Server) signIn(r *request, body proto.Message) (any, error) {
	device := r.noteDevice()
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

// whoever is me for a page that may have no session, which is then no error.
func (s *Server) whoever(r *request) (any, error) {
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

// logout ends the token's session and the cookie's, which may be two.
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
