package http

import (
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/password"
)

var errHashingBusy = pb.Overloaded("Too many passwords are waiting to be checked. Try again shortly, or sign in with an emailed code.")

// crowdedRate is the requests a second, besides sign-ins, above which hashing makes room for them.
const crowdedRate = 500

// hasher waits for a worker. While the service is crowded, a worker rests for twice as long as it
// has worked, so that a flood of logins leaves the processors to the others most of the time.
func (s *Server) hasher(r *request) (worker *password.Worker, release func(), err error) {
	if worker, err = s.Passwords.Acquire(r.Context()); err != nil {
		return nil, nil, errHashingBusy
	}
	started, served := time.Now(), s.served.Load()
	return worker, func() {
		if worked := time.Since(started); float64(s.served.Load()-served) > crowdedRate*worked.Seconds() {
			time.AfterFunc(min(2*worked, time.Second), worker.Release)
		} else {
			worker.Release()
		}
	}, nil
}

func (s *Server) hashPassword(r *request, text string) (string, error) {
	worker, release, err := s.hasher(r)
	if err != nil {
		return "", err
	}
	defer release()
	return worker.Hash(text), nil
}

// tryPassword has the attempt counted, then hashes, and returns the attempt if it matched. It takes
// its worker first, so that attempts which wait in line, or are shed, do not use up the account's count.
func (s *Server) tryPassword(r *request, text string, count proto.Message) (*pb.PasswordAttempt, error) {
	worker, release, err := s.hasher(r)
	if err != nil {
		return nil, err
	}
	defer release()
	attempt, err := ask[*pb.PasswordAttempt](s, r, count)
	if err != nil {
		return nil, err
	}
	if !worker.Verify(text, attempt.PasswordHash) {
		return nil, actors.ErrWrongPassword
	}
	return attempt, nil
}
