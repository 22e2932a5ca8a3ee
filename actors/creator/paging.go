package creator

import (
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/persistence"
)

const pageSize = 50

// page is one page of a list of tips or receipts.
type page[R any] struct {
	records    []*R
	nextCursor string
	hasMore    bool
}

// readPage lists the records whose time is later than after. Without a cursor it starts with the newest record and
// goes back. With a cursor, even an empty one, it starts after the cursor and goes forward.
func readPage[R any, P interface {
	*R
	proto.Message
	GetAt() int64
}](c creator, t *turn.Turn, rangeAfter func(creator string, ms int64) persistence.Range, after int64, cursor *string) (p page[R], err error) {
	latest := max(t.Now, c.LastTipAt)
	if cursor != nil && *cursor != "" {
		at, ours := pb.ParseCursor(*cursor)
		// A damaged cursor that points far ahead would hide every record until then.
		if !ours || at > latest+dayLength {
			return p, pb.Fail(failure.InvalidCursor, "cursor must be empty, or a nextCursor from an earlier reply.")
		}
		after = max(after, at)
	}
	keys := rangeAfter(c.Id, after)
	keys.Reverse = cursor == nil
	records, err := turn.Scan[R, P](t, keys, pageSize+1)
	p.records, p.hasMore = records[:min(len(records), pageSize)], len(records) > pageSize
	if cursor != nil {
		if n := len(p.records); n > 0 {
			after = P(p.records[n-1]).GetAt()
		}
		p.nextCursor = pb.Cursor(min(after, latest))
	}
	return p, err
}
