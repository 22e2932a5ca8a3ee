//go:build chain

package chain

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

// Other tests would prove nothing if a stand-in that is behind showed the present.
func TestAStandInThatIsBehindShowsThePast(t *testing.T) {
	t.Parallel()
	c := startChain(t, "mainnet", instant, unlimited)
	recipient := c.newAccount(sol, 0)
	signature := c.transfer(c.newAccount(5*sol, 0), object{"recipient": recipient, "amount": 1})
	ask := func(method string, params ...any) program.Reply {
		reply, err := program.Client{URL: c.standIn.URL}.OK("POST", "/", object{"id": 1, "method": method, "params": append([]any{}, params...)})
		require.NoError(t, err)
		return reply
	}
	for seconds, lamports := range map[int]int{0: 2 * sol, 600: sol} {
		c.rpc("test_configure", object{"behindSeconds": seconds})
		current, encoded := seconds == 0, object{"encoding": "base64"}
		assert.EqualValues(t, lamports, ask("getAccountInfo", recipient, encoded).Field("result.value.lamports"))
		assert.Equal(t, current, len(ask("getSignaturesForAddress", recipient).Field("result").([]any)) == 1)
		assert.Equal(t, current, ask("getTransaction", signature, encoded).Field("result") != nil)
		assert.Equal(t, current, ask("getSignatureStatuses", []string{signature}).Field("result.value").([]any)[0] != nil)
		assert.Equal(t, current, c.rpc("isBlockhashValid", ask("getLatestBlockhash").Text("result.value.blockhash")).(object)["value"])
		assert.Equal(t, current, ask("getSlot", object{"minContextSlot": c.rpc("getSlot")}).Field("error.code") != -32016.0)
	}
}
