package http

import (
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/password"
)

var errHashingBusy = pb.Overloaded("Too many passwords are waiting to be checked. Try again shortly, or sign in with an emailed code.")

// busyRate is a number of requests a second on the busy routes. Above it, password hashing slows down to leave
// processor time for those requests.
const busyRate = 500

// restAfter returns how long a hashing worker pauses, given how many other requests were served while it worked.
// Above busyRate the pause is twice the working time, and at most a second. So a flood of logins cannot take the
// processors from the other requests.
func restAfter(worked time.Duration, served int64) time.Duration {
	if float64(served) <= busyRate*worked.Seconds() {
		return 0
	}
	return min(2*worked, time.Second)
}

// acquireHasher waits for a free hashing worker. The caller must call release.
func (s *Server) acquireHasher(r *request) (worker *password.Worker, release func(), err error) {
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
	worker, release, err := s.acquireHasher(r)
	if err != nil {
		return "", err
	}
	defer release()
	return worker.Hash(text), nil
}

// tryPassword asks the account to count an attempt, and then checks the password against the stored hash. It
// returns the attempt if the password matches. It acquires the worker before counting, so that requests which are
// still queued, or are refused for overload, do not use up the account's attempts.
func (s *Server) tryPassword(r *request, text string, count proto.Message) (*pb.PasswordAttempt, error) {
	worker, release, err := s.acquireHasher(r)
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
			_, _ = s.tell(r, &pb.ReportGuessing{}) // an error does not change the answer, and the report is sent again the next time that the limit is reached
		}
		return nil, actors.ErrWrongPassword
	}
	return attempt, nil
}
