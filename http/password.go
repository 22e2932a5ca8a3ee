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

// passwordFault says why a new password is refused, or is empty.
func (s *Server) passwordFault(text, email, name string) string {
	switch {
	case !password.Acceptable(text):
		return passwordRule
	case s.RefuseCommonPasswords:
		return password.Weakness(text, email, name)
	}
	return ""
}

// checkPassword lets a form refuse a common password, which the API's own rule allows.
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
		return nil, s.refuseGuarded(r, errPayload.Because("currentPassword is required."), actors.ErrNoSession)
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
		return nil, s.refuseGuarded(r, errNewPassword.Because(fault), actors.ErrNoSession)
	}
	r.noteDevice()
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

// resetPassword judges the new password first, so that a bad one does not use up the code.
func (s *Server) resetPassword(r *request) (any, error) {
	var in struct {
		Email    string  `json:"email"`
		Code     numeric `json:"code"`
		Password string  `json:"password"`
	}
	if err := r.bind(&in, errCodeRequired); err != nil {
		return nil, err
	}
	if err := s.addressCode(r, in.Email, in.Code); err != nil {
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
