package watcher

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"tipstack/internal/solana"
)

// gapsOf gives each gap as its first and last slot.
func gapsOf(l *ledger) (gaps [][2]uint64) {
	for _, g := range l.gaps() {
		gaps = append(gaps, [2]uint64{g.from + 1, g.slot})
	}
	return gaps
}

func moved(slot, before, after uint64) solana.Movement {
	return solana.Movement{Slot: slot, Before: before, After: after}
}

func TestAGapIsOpenUntilEveryTransactionInItIsRead(t *testing.T) {
	var l ledger
	l.startAt(10, 100)
	l.observe(20, 100)
	assert.Empty(t, gapsOf(&l))
	l.observe(30, 112)
	l.observe(25, 100) // from a server that is behind
	l.observe(40, 113)
	l.record("second", moved(28, 105, 112))
	l.record("third", moved(33, 112, 113))
	assert.Equal(t, [][2]uint64{{21, 30}}, gapsOf(&l))
	l.record("first", moved(28, 100, 105))
	l.record("first", moved(28, 100, 105))
	assert.Empty(t, gapsOf(&l))
}

func TestAnyTraceOfMoneyThatCameAndWentOpensAGap(t *testing.T) {
	for name, trace := range map[string]func(*ledger){
		"a poll in between":        func(l *ledger) { l.observe(15, 105) },
		"its arrival":              func(l *ledger) { l.record("in", moved(12, 100, 105)) },
		"a transaction in between": func(l *ledger) { l.record("mention", moved(15, 105, 105)) },
		"its leaving, read late":   func(l *ledger) { l.observe(19, 100); l.record("out", moved(18, 105, 100)) },
	} {
		var l ledger
		l.startAt(10, 100)
		trace(&l)
		l.observe(20, 100)
		assert.NotEmpty(t, gapsOf(&l), name)
	}
}

func TestAMissedTransferOutDoesNotHideALaterMissedPayment(t *testing.T) {
	var l ledger
	l.startAt(10, 100)
	l.observe(20, 100) // 5 have come and gone
	l.observe(30, 110) // 5 have come twice
	l.record("first in", moved(12, 100, 105))
	l.record("third in", moved(28, 105, 110))
	assert.Equal(t, [][2]uint64{{11, 20}, {21, 30}}, gapsOf(&l))
}

func TestOnlyTheBalanceShowsThatATransactionWasDropped(t *testing.T) {
	var l ledger
	l.startAt(10, 100)
	l.record("paid", moved(12, 100, 105))
	assert.False(t, l.addsUpWithout("paid", 12), "no poll has come that far")
	l.observe(13, 105)
	assert.False(t, l.addsUpWithout("paid", 12))
	l.record("spent", moved(14, 105, 100))
	l.observe(15, 100)
	assert.False(t, l.addsUpWithout("paid", 12), "the money was there to be spent")

	l.record("forked", moved(16, 100, 101))
	l.observe(17, 101)
	l.observe(18, 100)
	assert.True(t, l.addsUpWithout("forked", 16))
	l.forget("forked", 16)
	l.observe(19, 100)
	assert.Empty(t, gapsOf(&l))
}

func TestTrimmingKeepsWhatTheOldestWatchNeeds(t *testing.T) {
	var l ledger
	l.startAt(10, 0)
	l.observe(20, 1)
	l.record("old", moved(15, 0, 1))
	l.observe(30, 2)
	l.trim(25)
	assert.Equal(t, [][2]uint64{{21, 30}}, gapsOf(&l))
	assert.Empty(t, l.movements)
}
