package http_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestTheLockEnds15MinutesAfterTheFifthFailure(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	ann.guessWrong(4)
	s.wait(time.Minute)
	code := ann.code() // does not reset the count
	ann.guessWrong(1)
	ann.verify(code).refused(429, locked).retryAfter(900)
	ann.verify("").refused(400, "Email and code required")

	s.wait(15*time.Minute - ms)
	code = ann.code()
	for _, guess := range []string{wrongCode, code} {
		ann.verify(guess).refused(429, locked).retryAfter(1)
	}
	s.wait(ms)
	ann.guessWrong(4) // the count starts from zero
	ann.verify(code).ok()
}

func TestAFailureCountsFor15Minutes(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, bob := s.user("ann"), s.user("bob")
	ann.guessWrong(4)
	bob.guessWrong(4)
	s.wait(15*time.Minute - ms)
	ann.guessWrong(1)
	ann.verify(ann.code()).refused(429, locked)
	s.wait(ms)
	bob.guessWrong(4)
	bob.verify(bob.code()).ok()
}

func TestARightCodeClearsTheCount(t *testing.T) {
	t.Parallel()
	ann := start(t).user("ann")
	for range 2 {
		ann.guessWrong(4)
		ann.verify(ann.code()).ok()
	}
}

func TestOf200GuessesAtOnceFiveAreJudged(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	code := ann.code()
	assert.Equal(t, map[int]int{400: 5, 429: 195}, atOnce(200, func() reply { return ann.verify(wrongCode) }))
	s.settle(0) // a notice that the restart interrupts is sent again
	s.restart()
	ann.verify(code).refused(429, locked)

	assert.Len(t, s.mailFiles(), 2, "the code, and one notice")
	assert.Contains(t, s.lastMail().header.Get("To"), ann.email)
	assert.Contains(t, s.lastMail().text, "refused until 09:45:00 UTC")
}

func TestTheLockLeavesPasswordsSessionsAndOthersAlone(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann, bob := s.user("ann"), s.user("bob")
	ann.guessWrong(5)
	ann.do("GET /auth/me", nil).ok()
	s.login(ann.email, goodPassword).ok()
	bob.verify(bob.code()).ok()
	ann.verify(ann.code()).refused(429, locked)
}

func TestCodesThatNeedASessionShareALockOfTheirOwn(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	ann.verify(ann.code()).ok()
	ann.guessWrong(5)
	ann.update(object{"walletAddress": wallet, "code": ann.codeFor("wallet")}).ok()
	for range 3 {
		ann.update(object{"walletAddress": nil, "code": wrongCode}).refused(400, badCode)
		s.restart()
	}
	for range 2 {
		ann.do("DELETE /auth/me", object{"code": wrongCode}).refused(400, badCode)
	}
	ann.update(object{"walletAddress": nil, "code": ann.codeFor("wallet")}).refused(429, locked)
}
