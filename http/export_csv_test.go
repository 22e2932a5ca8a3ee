package http_test

import (
	"encoding/csv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	"tipstack/actors/pb"
)

func TestTheExportHasEveryTipAndReceiptAndNoFormula(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	tip := ann.open(object{"inputTokenMint": solMint, "name": "=1+1", "message": "Zoë, \"hi\";@SUM(A1)"}).fix(50_000_000)
	signature := tip.confirm(otherWallet)
	s.wait(time.Second)
	again := &pb.ReportPayment{IntentId: tip.id, State: pb.Payment_CONFIRMED, Signature: newSignature(), Sender: otherWallet, Units: 25_000_000}
	_, err := actors.Ask[*pb.Done](t.Context(), s.http.Actors, actors.ToCreator(ann.id), again)
	require.NoError(t, err)
	for range 110 {
		ann.receive(1, otherWallet)
	}

	text, marked := strings.CutPrefix(string(s.download("/creators/tips.csv", cookie(ann.cookie)).ok().body), "\ufeff")
	assert.True(t, marked)
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	require.NoError(t, err)
	require.Len(t, rows, 1+2+110)
	assert.Equal(t, [][]string{
		{"time_utc", "type", "token", "amount", "usd_value", "sender", "signature", "name", "message", "intent_id"},
		{"2026-01-31 09:30:00", "tip", "SOL", "0.05", "5", otherWallet, signature, "'=1+1", "Zoë, \"hi\";'@SUM(A1)", tip.id},
		{"2026-01-31 09:30:01", "extra", "SOL", "0.025", "2.5", otherWallet, again.Signature, "", "", tip.id},
	}, rows[:3])
}
