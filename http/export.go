package http

import (
	"cmp"
	"net/http"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"tipstack/actors/pb"
	"tipstack/internal/spreadsheet"
	"tipstack/internal/wire"
)

var exportHeader = []string{"time_utc", "type", "token", "amount", "usd_value", "sender", "signature", "name", "message", "intent_id"}

type exportRow struct {
	// at is when the transfer was recorded, which is the order of the rows.
	at     int64
	fields []string
}

// newExportRow builds the row of a transfer. The dollar value of the received units is computed at the intent's
// own rate: its dollars divided by the units that it expected. The value is left empty if the dollars are not
// known, as for a recovered tip in SOL.
func newExportRow(kind string, tip *pb.Tip, received uint64) exportRow {
	symbol, amount := wire.InTokens(tip.Mint, received)
	var value string
	if tip.AmountMicros != 0 {
		value = decimal.New(tip.AmountMicros, -6).Mul(decimal.NewFromInt(int64(received))).DivRound(decimal.NewFromInt(int64(max(tip.Units, 1))), 6).String()
	}
	return exportRow{tip.At, []string{
		time.UnixMilli(tip.At).UTC().Format(time.DateTime), kind, symbol, string(amount), value,
		tip.Sender, tip.Signature, spreadsheet.Text(tip.Name), spreadsheet.Text(tip.Message), tip.IntentId,
	}}
}

func tipRow(tip *pb.Tip) exportRow {
	return newExportRow("tip", tip, max(tip.Units, tip.ReceivedUnits))
}

func receiptRow(r *pb.TipReceipt) exportRow {
	kind := strings.ToLower(r.Kind.String())
	if r.Destination != "" {
		kind = "payout_" + kind // this money left the creator's wallet
	}
	row := newExportRow(kind, &pb.Tip{
		At: receiptTime(r), Mint: r.Mint, Units: r.ExpectedUnits, AmountMicros: r.AmountMicros, Sender: r.Sender, Signature: r.Signature, IntentId: r.IntentId,
	}, r.ReceivedUnits)
	row.at = r.At
	return row
}

// rowSource reads a list page by page, and holds one page of rows at a time.
type rowSource struct {
	rows   []exportRow
	cursor string
	last   bool
	fetch  func(cursor *string) (rows []exportRow, next string, more bool, err error)
}

// fill fetches the next page if all rows of the current page have been used.
func (s *rowSource) fill() (err error) {
	if len(s.rows) == 0 && !s.last {
		var more bool
		s.rows, s.cursor, more, err = s.fetch(new(s.cursor))
		s.last = !more
	}
	return err
}

// export writes the tips and the receipts as one CSV file, in the order in which they were recorded.
func (s *Server) export(r *request) (any, error) {
	tips := &rowSource{fetch: func(cursor *string) ([]exportRow, string, bool, error) {
		page, err := ask[*pb.Tips](s, r, &pb.ListRecentTips{Cursor: cursor})
		return showAll(page.GetTips(), tipRow), page.GetNextCursor(), page.GetHasMore(), err
	}}
	receipts := &rowSource{fetch: func(cursor *string) ([]exportRow, string, bool, error) {
		page, err := ask[*pb.TipReceipts](s, r, &pb.ListReceipts{Cursor: cursor})
		return showAll(page.GetReceipts(), receiptRow), page.GetNextCursor(), page.GetHasMore(), err
	}}
	if err := tips.fill(); err != nil {
		return nil, err
	}
	return streamed(func() {
		h := r.w.Header()
		h.Set("Content-Type", "text/csv; charset=utf-8")
		h.Set("Content-Disposition", `attachment; filename="tips.csv"`)
		h["Cache-Control"], h["X-Content-Type-Options"] = noStore, noSniff
		if r.Method == http.MethodHead {
			return
		}
		w, control := spreadsheet.NewWriter(r.w), http.NewResponseController(r.w)
		err := w.Write(exportHeader)
		for n := 0; err == nil; n++ {
			if err = cmp.Or(tips.fill(), receipts.fill()); err != nil || len(tips.rows)+len(receipts.rows) == 0 {
				break
			}
			next := tips
			if len(tips.rows) == 0 || len(receipts.rows) > 0 && receipts.rows[0].at < tips.rows[0].at {
				next = receipts
			}
			if n%100 == 0 {
				_ = control.SetWriteDeadline(time.Now().Add(3 * writeTimeout)) // if the connection is broken, the write below fails too
			}
			err, next.rows = w.Write(next.rows[0].fields), next.rows[1:]
		}
		if w.Flush(); err != nil {
			panic(http.ErrAbortHandler) // break the connection, so that a partial file does not look complete
		}
	}), nil
}
