package main

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"tipstack/actors/watcher"
)

// The chain suite runs the command itself. These cases would take minutes there.
func TestARescanRemindsGoesOnAfterAFailureAndStopsAfterThreeInARow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var wallets []creatorWallet
		for n, behaviour := range []string{"fails", "fails", "slow", "fails", "fails", "fails", "never searched"} {
			wallets = append(wallets, creatorWallet{id: behaviour, email: fmt.Sprint(n+1, "@example.com"), address: "wallet"})
		}
		var out strings.Builder
		r := &rescan{out: &out, search: func(w creatorWallet) (watcher.Rescanned, error) {
			if w.id == "fails" {
				return watcher.Rescanned{}, errors.New("no answer")
			}
			time.Sleep(rescanReminder + time.Second)
			return watcher.Rescanned{Read: 2, Recovered: 1}, nil
		}}
		assert.ErrorContains(t, r.run(t.Context(), wallets), "3 searches in a row failed (no answer)")
		assert.Contains(t, out.String(), "[3/7] 3@example.com: still searching after 10s\n[3/7] 3@example.com: read 2 transactions, recovered 1 tip\n")
		assert.Contains(t, out.String(), "  2@example.com (wallet)\n  4@example.com (wallet)\n")
		assert.Contains(t, out.String(), "Searched 6 of 7 wallets: read 2 transactions, recovered 1 tip.\n")
	})
}
