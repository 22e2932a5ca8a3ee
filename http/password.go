package http

import (
	"tipstack/actors"
	"tipstack/actors/pb"
)

const passwordRule = "password must be 8-256 characters."

var errHashingBusy = pb.Unavailable("Too many passwords are waiting to be checked. Try again shortly, or sign in with an emailed code.")

func (s *Server) hashPassword(r *request, password string) (string, error) {
	worker, err := s.Passwords.Acquire(r.Context())
	if err != nil {
		return "", errHashingBusy
	}
	defer worker.Release()
	return worker.Hash(password), nil
}

// tryPassword has the attempt counted, then hashes, and returns the attempt if it matched. It takes
// its worker first, so that attempts which wait in line, or are shed, do not use up the account's count.
func (s *Server) tryPassword(r *request, password string) (*pb.PasswordAttempt, error) {
	worker, err := s.Passwords.Acquire(r.Context())
	if err != nil {
		return nil, errHashingBusy
	}
	defer worker.Release()
	attempt, err := ask[*pb.PasswordAttempt](s, r, &pb.CountPasswordAttempt{})
	if err != nil {
		return nil, err
	}
	if !worker.Verify(password, attempt.PasswordHash) {
		return nil, actors.ErrWrongPassword
	}
	return attempt, nil
}
