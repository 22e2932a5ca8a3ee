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

// restAfter is how long a worker rests, given the other requests served while it worked. On a crowded
// service that is twice as long, so that a flood of logins leaves the processors to the others.
func restAfter(worked time.Duration, served int64) time.Duration {
	if float64(served) <= crowdedRate*worked.Seconds() {
		return 0
	}
	return min(2*worked, time.Second)
}

// hasher waits for a worker.
func (s *Server) hasher(r *request) (worker *password.Worker, release func(), err error) {
	if worker, err = s.Passwords.Acquire(r.Context()); err != nil {
		return nil, nil, errHashingBusy
	}
	started, served := time.Now(), s.served.Load()
	return worker, func() {
		if rest := restAfter(time.Since(started), s.served.Load()-served); rest > 0 {
			time.AfterFunc(rest, worker.Release)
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
		if attempt.Last {
			_, _ = s.tell(r, &pb.ReportGuessing{}) // the verdict stands either way, and the next full count tries again
		}
		return nil, actors.ErrWrongPassword
	}
	return attempt, nil
}
