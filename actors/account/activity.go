package actors

import (
	"tipstack/actors/pb"
	"tipstack/persistence"
)

// activityKept is how many of an account's security events are stored.
const activityKept = 100

// record adds an entry to the batch that makes the change, and drops the oldest beyond the limit.
func (a account) record(t *turn, event, detail string) {
	a.ActivityCount++
	t.save()
	entry := &pb.Activity{Event: event, Detail: detail, At: t.now, Ip: t.from.Ip, UserAgent: t.from.UserAgent}
	t.put(persistence.ActivityKey(a.User.Id, a.ActivityCount), entry)
	if a.ActivityCount > activityKept {
		t.batch.Delete(persistence.ActivityKey(a.User.Id, a.ActivityCount-activityKept))
	}
}

func (a account) listActivity(t *turn) (*pb.Activities, error) {
	entries, err := scan[pb.Activity](t, persistence.Activity(a.User.Id).Backward(), activityKept)
	return &pb.Activities{Entries: entries}, err
}
