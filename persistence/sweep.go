package persistence

import "time"

// Sweep deletes the expired records, with one range delete. If none has expired, it writes nothing.
func Sweep(s Store, now time.Time) error {
	due := expired(now)
	var b Batch
	err := s.Scan(due, func(first Record) (bool, error) {
		// The range starts at the first record, so that Pebble's tombstones of two sweeps do not overlap.
		b.DeleteRange(Range{From: append(Key(nil), first.Key...), To: due.To})
		return false, nil
	})
	if err != nil || len(b.Ops) == 0 {
		return err
	}
	return CommitAndWait(s, &b)
}
