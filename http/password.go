package http

import (
	"errors"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/password"
)

const passwordRule = "password must be 8-256 characters."

var errNewPassword = pb.Invalid("Invalid password", passwordRule)

func (s *Server) tryCurrentPassword(r *request, text string) (*pb.PasswordAttempt, error) {
	if text == "" {
		return nil, s.refuseGuarded(r, errPayload.Because("currentPassword is required."), actors.ErrNoSession)
	}
	matched, err := s.tryPassword(r, text, &pb.CountCurrentPassword{})
	if errors.Is(err, actors.ErrWrongPassword) {
		err = actors.ErrWrongPassword.Because("currentPassword is wrong.")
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
	if !password.Acceptable(in.Password) {
		return nil, s.refuseGuarded(r, errNewPassword, actors.ErrNoSession)
	}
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
	if !password.Acceptable(in.Password) {
		return nil, errNewPassword
	}
	hash, err := s.hashPassword(r, in.Password)
	if err != nil {
		return nil, err
	}
	return s.signIn(r, &pb.ResetPassword{Code: in.Code.code(), PasswordHash: hash})
}
