package persistence

import "time"

// Sweep deletes what has expired, as one range. It writes nothing when nothing has.
func Sweep(s Store, now time.Time) error {
	due := expired(now)
	var b Batch
	err := s.Scan(due, func(first Record) (bool, error) {
		// Starting at the first record keeps one sweep's tombstone from overlapping the last one's.
		b.DeleteRange(Range{From: append(Key(nil), first.Key...), To: due.To})
		return false, nil
	})
	if err != nil || len(b.Ops) == 0 {
		return err
	}
	return CommitAndWait(s, &b)
}
