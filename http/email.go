package http

import (
	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/email"
	"tipstack/internal/failure"
)

type emailChange struct {
	Email   string  `json:"email"`
	Code    numeric `json:"code"`
	NewCode numeric `json:"newCode"`
}

func (s *Server) bindEmailChange(r *request) (in emailChange, err error) {
	if err := s.bindSession(r, &in); err != nil {
		return in, err
	}
	if in.Email, err = email.Normalize(in.Email); err != nil {
		return in, s.refuseBody(r, pb.Fail(failure.InvalidEmail, pb.Sentence(err)), actors.ErrNoSession)
	}
	if !s.mayHaveAccount(in.Email) {
		return in, s.refuseBody(r, errRegistrationClosed, actors.ErrNoSession)
	}
	return in, nil
}

func (s *Server) startEmailChange(r *request) (any, error) {
	in, err := s.bindEmailChange(r)
	if err != nil {
		return nil, err
	}
	return s.tell(r, &pb.StartEmailChange{Email: in.Email})
}

func (s *Server) changeEmail(r *request) (any, error) {
	in, err := s.bindEmailChange(r)
	if err != nil {
		return nil, err
	}
	if in.Code.code() == "" || in.NewCode.code() == "" {
		return nil, s.refuseBody(r, errPayload.Because("code, from the old address, and newCode, from the new one, are required."), actors.ErrNoSession)
	}
	return s.signIn(r, &pb.ChangeEmail{Email: in.Email, Code: in.Code.code(), NewCode: in.NewCode.code()})
}
