package creator

import (
	"regexp"
	"strings"
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/quota"
	"tipstack/persistence"
)

// handleHold is how long a released handle stays reserved. A stranger who took it would get the tips from old links.
const handleHold = 90 * 24 * time.Hour

// Taking a new handle leaves the old one reserved. This limit keeps one account from reserving many.
var handlesClaimed = quota.Quota{Events: 5, Window: 30 * 24 * time.Hour}

var handleForm = regexp.MustCompile(`^[a-zA-Z0-9_-]{3,30}$`)

// CleanHandle returns a handle as it is stored, or false if the handle is not valid.
func CleanHandle(handle string) (string, bool) {
	handle = strings.TrimPrefix(strings.TrimSpace(handle), "@")
	return strings.ToLower(handle), handleForm.MatchString(handle)
}

func (c creator) claimHandle(t *turn.Turn, handle string) error {
	if handle == c.Page.GetHandle() {
		return nil
	}
	held := new(pb.Handle)
	found, err := t.Get(persistence.HandleKey(handle), held)
	if err != nil {
		return err
	}
	if held.CreatorId != c.Id {
		if found && (held.ReleasedAt == 0 || t.Now < held.ReleasedAt+handleHold.Milliseconds()) {
			return pb.Fail(failure.HandleAlreadyInUse, "Somebody has this handle, or had it in the last 90 days. Choose another.")
		}
		if wait := handlesClaimed.Wait(c.HandlesClaimed, t.Now); wait > 0 {
			return pb.TooMany("A creator can take 5 new handles in 30 days.", min(wait, handlesClaimed.Window))
		}
		c.HandlesClaimed = handlesClaimed.Add(c.HandlesClaimed, t.Now)
	}
	c.releaseHandle(t, c.Id)
	t.Put(persistence.HandleKey(handle), &pb.Handle{CreatorId: c.Id})
	return nil
}

// releaseHandle gives up the creator's handle. During handleHold only the creator reservedFor can take it again, or
// nobody if that is empty.
func (c creator) releaseHandle(t *turn.Turn, reservedFor string) {
	if c.Page != nil {
		t.Put(persistence.HandleKey(c.Page.Handle), &pb.Handle{CreatorId: reservedFor, ReleasedAt: t.Now})
	}
}
