//go:build chain || upgrade

package chain

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"tipstack/test/internal/front"
	"tipstack/test/internal/program"
)

const (
	solMint    = front.SOLMint
	usdcMint   = front.USDCMint
	devnetUSDC = "4zMMC9srt5Ri5X14GAgXhaHii3GnPAEERYPJgZJDncDU"

	sol  = 1_000_000_000 // lamports
	usdc = 1_000_000     // units
)

type object = program.Object

// chain is a test's own LiteSVM, where SOL costs $100, and a wallet program that uses it.
type chain struct {
	t         *testing.T
	network   string
	front     front.Server
	wallet    program.Client
	clustered bool
}

// startChain has the public server's limits, unless the options say otherwise.
func startChain(t *testing.T, network string, options ...front.Options) *chain {
	t.Helper()
	wallet, err := startedWallet()
	require.NoError(t, err)
	server, p, err := front.Start(network, options...)
	require.NoError(t, err)
	program.Own(t, p)
	return &chain{t: t, network: network, front: server, wallet: wallet}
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
	result, err := c.front.RPC(method, params...)
	require.NoError(c.t, err)
	return result
}

// try runs one of the actions of wallet.mjs.
func (c *chain) try(action, account string, fields object) (program.Reply, error) {
	body := object{"rpc": c.front.WalletURL(), "account": account}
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

// newVault is an account that no key has.
func (c *chain) newVault(lamports, units int64) string {
	c.t.Helper()
	vault := c.act("newVault", "", nil).Text("account")
	c.rpc("test_fund", vault, lamports, units)
	return vault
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

type call = front.Call

func (c *chain) calls(matching func(call) bool) []call {
	c.t.Helper()
	all, err := c.front.Calls()
	require.NoError(c.t, err)
	return slices.DeleteFunc(all, func(made call) bool { return !matching(made) })
}

func anyCall(call) bool { return true }

func faulted(made call) bool { return made.Fault != "" }

// naming matches the calls that have an address or a signature among their parameters.
func naming(text string) func(call) bool {
	return func(made call) bool { return strings.Contains(fmt.Sprint(made.Params), text) }
}

// awaitAskedTwice returns once the service has acted on an answer about a signature or an address
// that it asked for after this call began: only then does it ask again.
func (c *chain) awaitAskedTwice(about string) {
	c.t.Helper()
	before := len(c.calls(naming(about)))
	await(c.t, "the service has asked twice", func() bool { return len(c.calls(naming(about))) >= before+2 })
}

// await polls on the test's own goroutine, so that done may use require.
func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(program.Patience); !done(); time.Sleep(150 * time.Millisecond) {
		require.True(t, time.Now().Before(deadline), "waited in vain until %s", what)
	}
}
