package account

import (
	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/persistence"
)

// activityKept is how many of an account's security events are stored.
const activityKept = 100

// logActivity adds an entry to the account's activity log, and deletes the oldest entry beyond the limit. The entry
// is committed together with the change that it describes.
func (a account) logActivity(t *turn.Turn, event, detail string) {
	a.ActivityCount++
	t.Save()
	entry := &pb.Activity{Event: event, Detail: detail, At: t.Now, Ip: t.From.Ip, UserAgent: t.From.UserAgent}
	t.Put(persistence.ActivityKey(a.User.Id, a.ActivityCount), entry)
	if a.ActivityCount > activityKept {
		t.Delete(persistence.ActivityKey(a.User.Id, a.ActivityCount-activityKept))
	}
}

func (a account) listActivity(t *turn.Turn, _ *pb.ListActivity) (*pb.Activities, error) {
	entries, err := turn.Scan[pb.Activity](t, persistence.Activity(a.User.Id).Backward(), activityKept)
	return &pb.Activities{Entries: entries}, err
}
