package account_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	. "tipstack/actors/actortest"
	"tipstack/actors/pb"
)

func TestNoLockOutlastsItsLengthAfterAWrongClock(t *testing.T) {
	const year = 365 * 24 * time.Hour
	w := NewWorld(t, actors.Config{})
	w.Register(Ann)
	w.Clock.Advance(year)
	require.Equal(t, 5, GuessesLeft(w.System, Ann))
	for range 10 {
		Must[*pb.PasswordAttempt](w, actors.ToAccount(Ann), &pb.CountPasswordAttempt{})
	}
	w.Clock.Advance(-year)

	assert.Equal(t, TooMany, Guess(w.System, Ann, WrongCode), "no guess is forgiven")
	assert.Equal(t, TooMany, Outcome(w.System, actors.ToAccount(Ann), &pb.CountPasswordAttempt{}))
	w.CutPower()
	w.Clock.Advance(15 * time.Minute)
	assert.Equal(t, 5, GuessesLeft(w.System, Ann))
	assert.Equal(t, OK, Outcome(w.System, actors.ToAccount(Ann), &pb.CountPasswordAttempt{}))
}
