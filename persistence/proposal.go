package persistence

import (
	"bytes"
	"fmt"

	"google.golang.org/protobuf/proto"

	"tipstack/internal/protowalk"
	"tipstack/persistence/internal/disk"
)

// decodeProposal refuses a log entry unless this program understands all of it. Applying only the known
// part would make this node differ from the others. An error's text goes after the name of the entry.
func decodeProposal(entry []byte) (*Proposal, error) {
	p := new(Proposal)
	if err := proto.Unmarshal(entry, p); err != nil {
		return nil, fmt.Errorf("is damaged: %w", err)
	}
	if !protowalk.Known(p) {
		return nil, fmt.Errorf("has fields that this version does not know: %w", disk.ErrUpgrade)
	}
	for _, b := range p.Batches {
		for _, op := range b.Ops {
			if !op.known() {
				return nil, fmt.Errorf("has an operation that this version does not know: %w", disk.ErrUpgrade)
			}
			if bytes.Equal(op.Key, formatKey) && op.Version > Format {
				return nil, fmt.Errorf("raises the data format to %d, and this version reads up to %d: %w", op.Version, Format, disk.ErrUpgrade)
			}
		}
	}
	return p, nil
}

// known reports whether op is a put, a delete or the delete of a range.
func (op *Op) known() bool {
	if op.Version == Absent {
		return len(op.Key) > 0 && len(op.Value) == 0
	}
	return len(op.Key) > 0 && len(op.End) == 0
}

// raisesFormatTo returns the cluster format that p sets, or 0. A batch that sets it writes nothing else.
func (p *Proposal) raisesFormatTo() int {
	for _, b := range p.Batches {
		if len(b.Ops) == 1 && bytes.Equal(b.Ops[0].Key, formatKey) {
			return int(b.Ops[0].Version)
		}
	}
	return 0
}
