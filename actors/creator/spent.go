package creator

import (
	"crypto/sha256"

	"github.com/google/uuid"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/persistence"
)

// readSpent returns a signature's record, which is empty if it has none, and whether the money that the
// transaction brought to the recipient of some terms has been recorded.
func readSpent(t *turn.Turn, signature string, terms *pb.Terms) (spent *pb.Spent, recorded bool, err error) {
	spent = new(pb.Spent)
	found, err := t.Get(persistence.SignatureKey(signature), spent)
	return spent, found && spent.Covers(terms), err
}

// spend marks a transaction's money for the recipient of some terms as recorded.
func spend(t *turn.Turn, signature string, spent *pb.Spent, terms *pb.Terms, detail *pb.SpentDetail) {
	if t.Format() >= 3 && detail.Movement != nil {
		detail.Holding = uint32(len(spent.Holdings))
		spent.Details = append(spent.Details, detail)
	}
	spent.Holdings = append(spent.Holdings, terms.Holding())
	t.Put(persistence.SignatureKey(signature), spent)
}

// recordID is the id of the tip or receipt for what a transaction brought to the recipient of some terms.
// It depends on nothing else, so a payment that is recorded again after a restore gets the same id.
func recordID(signature string, terms *pb.Terms) string {
	return uuid.NewHash(sha256.New(), uuid.Nil, []byte("tipstack/payment/"+signature+"/"+terms.Holding()), 4).String()
}
