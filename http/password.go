package http

import (
	"errors"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/failure"
	"tipstack/internal/password"
	"tipstack/internal/wire"
)

const passwordRule = "password must be 8-256 characters."

var errNewPassword = pb.Fail(failure.InvalidPassword, "")

// passwordFault returns why a new password is refused, or "" if the password is accepted.
func (s *Server) passwordFault(text, email, name string) string {
	switch {
	case !password.Acceptable(text):
		return passwordRule
	case s.RefuseCommonPasswords:
		return password.Weakness(text, email, name)
	}
	return ""
}

// checkPassword tells a form whether a password is easy to guess. By default the API itself accepts such
// passwords.
func (s *Server) checkPassword(r *request) (any, error) {
	var in struct {
		Password string `json:"password"`
		Email    string `json:"email"`
		Name     string `json:"name"`
	}
	if err := r.bind(&in, errPayload); err != nil {
		return nil, err
	}
	return struct {
		Weakness *string `json:"weakness"`
	}{wire.OrNull(password.Weakness(in.Password, in.Email, in.Name))}, nil
}

func (s *Server) tryCurrentPassword(r *request, text string) (*pb.PasswordAttempt, error) {
	if text == "" {
		return nil, s.refuseBody(r, errPayload.Because("currentPassword is required."), actors.ErrNoSession)
	}
	matched, err := s.tryPassword(r, text, &pb.CountCurrentPassword{})
	if errors.Is(err, actors.ErrWrongPassword) {
		err = httpError{failure.WrongCurrentPassword, "currentPassword is wrong."}
	}
	return matched, err
}

func (s *Server) changePassword(r *request) (any, error) {
	var in struct {
		CurrentPassword string `json:"currentPassword"`
		Password        string `json:"password"`
	}
	if err := s.bindSession(r, &in); err != nil {
		return nil, err
	}
	if fault := s.passwordFault(in.Password, r.to.Id, ""); fault != "" {
		return nil, s.refuseBody(r, errNewPassword.Because(fault), actors.ErrNoSession)
	}
	r.identifyDevice()
	matched, err := s.tryCurrentPassword(r, in.CurrentPassword)
	if err != nil {
		return nil, err
	}
	hash, err := s.hashPassword(r, in.Password)
	if err != nil {
		return nil, err
	}
	return s.tell(r, &pb.ChangePassword{Matched: matched, PasswordHash: hash})
}

func (s *Server) removePassword(r *request) (any, error) {
	var in struct {
		CurrentPassword string `json:"currentPassword"`
	}
	if err := s.bindSession(r, &in); err != nil {
		return nil, err
	}
	matched, err := s.tryCurrentPassword(r, in.CurrentPassword)
	if err != nil {
		return nil, err
	}
	return s.tell(r, &pb.ChangePassword{Matched: matched})
}

// resetPassword checks the new password before the emailed code, so that a refused password does not use up the
// code.
func (s *Server) resetPassword(r *request) (any, error) {
	var in struct {
		Email    string  `json:"email"`
		Code     numeric `json:"code"`
		Password string  `json:"password"`
	}
	if err := r.bind(&in, errCodeRequired); err != nil {
		return nil, err
	}
	if err := s.sendCodeToAccount(r, in.Email, in.Code); err != nil {
		return nil, err
	}
	if fault := s.passwordFault(in.Password, r.to.Id, ""); fault != "" {
		return nil, errNewPassword.Because(fault)
	}
	hash, err := s.hashPassword(r, in.Password)
	if err != nil {
		return nil, err
	}
	return s.signIn(r, &pb.ResetPassword{Code: in.Code.code(), PasswordHash: hash})
}
