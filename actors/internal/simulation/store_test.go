package simulation

import (
	"bytes"
	"maps"
	"slices"
	"sync"

	"google.golang.org/protobuf/proto"

	"tipstack/persistence"
)

// store keeps records in memory. Turns run one at a time here, so it has no versions to check.
type store struct {
	mu      sync.Mutex
	records map[string]*persistence.Op
	// keys is sorted, or nil after a change.
	keys []string
}

func (s *store) Get(key persistence.Key, into proto.Message) (persistence.Version, error) {
	s.mu.Lock()
	op := s.records[string(key)]
	s.mu.Unlock()
	if op == nil || into == nil {
		return op.GetVersion(), nil
	}
	return op.Version, proto.Unmarshal(op.Value, into)
}

func (s *store) Scan(r persistence.Range, visit func(persistence.Record) (bool, error)) error {
	s.mu.Lock()
	if s.keys == nil {
		s.keys = slices.Sorted(maps.Keys(s.records))
	}
	var found []*persistence.Op
	for i, _ := slices.BinarySearch(s.keys, string(r.From)); i < len(s.keys) && s.keys[i] < string(r.To); i++ {
		found = append(found, s.records[s.keys[i]])
	}
	s.mu.Unlock()
	if r.Reverse {
		slices.Reverse(found)
	}
	for _, op := range found {
		if more, err := visit(persistence.Record{Key: op.Key, Value: op.Value, Version: op.Version}); !more || err != nil {
			return err
		}
	}
	return nil
}

func (s *store) apply(b *persistence.Batch) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, op := range b.Ops {
		s.keys = nil
		switch {
		case op.End != nil:
			maps.DeleteFunc(s.records, func(_ string, r *persistence.Op) bool {
				return bytes.Compare(r.Key, op.Key) >= 0 && bytes.Compare(r.Key, op.End) < 0
			})
		case op.Version == persistence.Absent:
			delete(s.records, string(op.Key))
		default:
			s.records[string(op.Key)] = op
		}
	}
}

func (s *store) backup() *store {
	s.mu.Lock()
	defer s.mu.Unlock()
	return &store{records: maps.Clone(s.records)}
}

// all decodes the records of a range.
func all[R any, P interface {
	*R
	proto.Message
}](s *store, r persistence.Range) (records []*R) {
	err := s.Scan(r, func(stored persistence.Record) (bool, error) {
		records = append(records, new(R))
		return true, proto.Unmarshal(stored.Value, P(records[len(records)-1]))
	})
	if err != nil {
		panic(err)
	}
	return records
}
