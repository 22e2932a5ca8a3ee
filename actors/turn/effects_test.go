package turn

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/persistence"
)

func TestNothingNewerThanTheClustersFormatEntersABatch(t *testing.T) {
	for record, fitsFormat1 := range map[proto.Message]bool{
		&pb.Account{Disabled: true, Sessions: []*pb.Session{{ByCode: true}}}: true,
		&pb.Payment{Intent: &pb.Intent{ExpiresAt: 1}, Payout: &pb.Payout{}}:  true,
		pb.OK:               true,
		&pb.Tip{Late: true}: false,
		&pb.Payment{Terms: &pb.Terms{}, Handout: &pb.Handout{}}: false,
		&pb.TipReceipt{}: false, // format 1 stored no such record
	} {
		old, current := Effects{Format: 1}, Effects{Format: persistence.Format}
		_, err := old.Put(persistence.Key("k"), record)
		if fitsFormat1 {
			assert.NoError(t, err, record)
		} else {
			assert.ErrorIs(t, err, ErrNewerFormat, record)
			assert.Empty(t, old.Batch.Ops)
		}
		_, err = current.Put(persistence.Key("k"), record)
		assert.NoError(t, err, record)
	}
}
