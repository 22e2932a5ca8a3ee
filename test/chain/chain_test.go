//go:build chain || upgrade

package chain

import (
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

const (
	solMint    = "So11111111111111111111111111111111111111112"
	usdcMint   = "EPjFWdd5AufqSSqeM2qN1xzybapC8G4wEGGkZwyTDt1v"
	devnetUSDC = "4zMMC9srt5Ri5X14GAgXhaHii3GnPAEERYPJgZJDncDU"

	sol  = 1_000_000_000 // lamports
	usdc = 1_000_000     // units
)

type object = program.Object

// chain is a test's own LiteSVM, where SOL costs $100, and a wallet program that uses it.
type chain struct {
	t             *testing.T
	front, wallet program.Client
	clustered     bool
}

func startChain(t *testing.T, network string) *chain {
	t.Helper()
	return &chain{t: t, front: startScript(t, "front/front.mjs", network), wallet: startScript(t, "wallet/wallet.mjs")}
}

func decode[T any](t *testing.T, value any) (decoded T) {
	t.Helper()
	text, err := json.Marshal(value)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(text, &decoded))
	return decoded
}

// rpc calls one of the methods that front.mjs describes.
func (c *chain) rpc(method string, params ...any) any {
	c.t.Helper()
	reply, err := c.front.OK("POST", "/wallet", object{"id": 1, "method": method, "params": append([]any{}, params...)})
	require.NoError(c.t, err)
	require.Nil(c.t, reply.Field("error"))
	return reply.Field("result")
}

// try runs one of the actions of wallet.mjs.
func (c *chain) try(action, account string, fields object) (program.Reply, error) {
	body := object{"rpc": c.front.URL + "/wallet", "account": account}
	maps.Copy(body, fields)
	return c.wallet.OK("POST", "/"+action, body)
}

func (c *chain) act(action, account string, fields object) program.Reply {
	c.t.Helper()
	return c.served(func() (program.Reply, error) { return c.try(action, account, fields) })
}

// served requires a success. Only a cluster, which moves its partitions, may answer 503 first.
func (c *chain) served(request func() (program.Reply, error)) (reply program.Reply) {
	c.t.Helper()
	var err error
	await(c.t, "the request is served", func() bool {
		reply, err = request()
		return !c.clustered || reply.Status != http.StatusServiceUnavailable
	})
	require.NoError(c.t, err)
	return reply
}

// newAccount has no token account unless it is given units.
func (c *chain) newAccount(lamports, units int64) string {
	c.t.Helper()
	account := c.act("newAccount", "", nil).Text("account")
	c.rpc("test_fund", account, lamports, units)
	return account
}

func (c *chain) transfer(from string, fields object) (signature string) {
	c.t.Helper()
	return c.act("transfer", from, fields).Text("signature")
}

type balances struct {
	Lamports int64
	Units    *int64 // nil without a token account
}

func (c *chain) balances(account string) balances {
	c.t.Helper()
	return decode[balances](c.t, c.rpc("test_balances", account))
}

// call is one that the service made.
type call struct {
	At                  int64
	Path, Method, Fault string
	Params              []any
}

func (c *chain) calls(matching func(call) bool) []call {
	c.t.Helper()
	return slices.DeleteFunc(decode[[]call](c.t, c.rpc("test_calls")), func(made call) bool { return !matching(made) })
}

func anyCall(call) bool { return true }

func faulted(made call) bool { return made.Fault != "" }

// looks are the calls that began a search for a reference.
func (c *chain) looks(reference string) []call {
	c.t.Helper()
	return c.calls(func(made call) bool { return made.Method == "getSignaturesForAddress" && made.Params[0] == reference })
}

// await polls on the test's own goroutine, so that done may use require.
func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(program.Patience); !done(); time.Sleep(150 * time.Millisecond) {
		require.True(t, time.Now().Before(deadline), "waited in vain until %s", what)
	}
}
