package http_test

import (
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"tipstack/actors"
	"tipstack/actors/pb"
)

// The commands themselves are in package test. Here their effects are held to openapi.json.
func TestAnOperatorsWorkIsInTheSpecification(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	operator := func(message proto.Message) {
		_, err := actors.Ask[*pb.Done](t.Context(), s.http.Actors, actors.ToAccount(ann.email), message)
		require.NoError(t, err)
	}
	token := ann.mint()
	intent := ann.tip(token).ok().text("intentId")

	operator(&pb.SetDisabled{Disabled: true})
	ann.isSignedOut()
	ann.startCode().refused(403, "Account disabled")
	ann.tip(token).refused(401, "Missing or invalid SDK session token")
	s.do("POST /pay/"+intent, object{"account": ann.tipBody()["sourceWalletAddress"]}).refused(403, "Account disabled")
	s.do("GET /pay/"+intent+"/status", nil).ok()

	operator(&pb.SetDisabled{})
	operator(&pb.Unlock{})
	ann.byCode().do("GET /auth/activity", nil).ok().
		has("activity.1.type", "account_unlocked").has("activity.2.type", "account_enabled").has("activity.3.type", "account_disabled")
}
