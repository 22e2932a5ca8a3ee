package table

import (
	"tipstack/actors/pb"
	"tipstack/actors/turn"
)

// NewRow makes a row without adding it to the table.
func NewRow[State turn.State](rule func(State, *turn.Turn, *pb.GetUser) (*pb.Done, error)) *Row {
	return newRow(pb.Envelope_ACCOUNT, Anyone, NoProof, Reads, rule)
}

// Rows is every row of the table, each once.
func Rows() (all []*Row) {
	for _, byPath := range rows {
		for path, row := range byPath {
			if row != nil && (Path(path) != FromAccount || row != byPath[ToAccount]) {
				all = append(all, row)
			}
		}
	}
	return all
}
