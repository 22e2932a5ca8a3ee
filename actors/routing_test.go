package actors

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"tipstack/actors/pb"
	"tipstack/persistence"
)

func TestReadsStayOnTheirNodeAlsoDuringAnUpgrade(t *testing.T) {
	account, creator, forwarded := ToAccount("ann@example.com"), ToCreator("id"), ToCreator("id")
	forwarded.Carried = new(persistence.Batch)
	for _, format := range []int{persistence.Format - 1, persistence.Format} {
		for c, stays := range map[*call]bool{
			{to: account, body: &pb.GetUser{}}:     true,
			{to: creator, body: &pb.Mint{}}:        true,
			{to: account, body: &pb.ListKeys{}}:    true,
			{to: forwarded, body: &pb.ListKeys{}}:  true,
			{to: account, body: &pb.VerifyCode{}}:  false,
			{to: forwarded, body: &pb.CreateKey{}}: false,
		} {
			assert.Equal(t, stays, staysOnThisNode(c, format), "%T at format %d", c.body, format)
		}
	}
}
