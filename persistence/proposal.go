package persistence

import (
	"bytes"
	"fmt"

	"google.golang.org/protobuf/proto"

	"tipstack/internal/protowalk"
)

// decodeProposal refuses an entry unless it understands all of it. To apply the part that it knows
// would make this replica differ from the others.
func decodeProposal(entry []byte) (*Proposal, error) {
	p := new(Proposal)
	if err := proto.Unmarshal(entry, p); err != nil {
		return nil, fmt.Errorf("is damaged: %w", err)
	}
	if !protowalk.Known(p) {
		return nil, fmt.Errorf("has fields that this version does not know: %w", errUpgrade)
	}
	for _, b := range p.Batches {
		for _, op := range b.Ops {
			if !op.known() {
				return nil, fmt.Errorf("has an operation that this version does not know: %w", errUpgrade)
			}
			if bytes.Equal(op.Key, formatKey) && op.Version > Format {
				return nil, fmt.Errorf("raises the data format to %d, and this version reads up to %d: %w", op.Version, Format, errUpgrade)
			}
		}
	}
	return p, nil
}

// known is true of a put, a delete and the delete of a range.
func (op *Op) known() bool {
	if op.Version == Absent {
		return len(op.Key) > 0 && len(op.Value) == 0
	}
	return len(op.Key) > 0 && len(op.End) == 0
}

// sets reports whether writing one key is all that a batch does.
func (b *Batch) sets(key Key) bool { return len(b.Ops) == 1 && bytes.Equal(b.Ops[0].Key, key) }

// raisesTo is the format that p sets, or 0.
func (p *Proposal) raisesTo() int {
	for _, b := range p.Batches {
		if b.sets(formatKey) {
			return int(b.Ops[0].Version)
		}
	}
	return 0
}
