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

	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
	"tipstack/test/internal/rpcstandin"
)

const (
	solMint    = rpcstandin.SOLMint
	usdcMint   = rpcstandin.USDCMint
	devnetUSDC = "4zMMC9srt5Ri5X14GAgXhaHii3GnPAEERYPJgZJDncDU"

	sol  = 1_000_000_000 // lamports
	usdc = 1_000_000     // units
)

type object = program.Object

// chain is a test's own LiteSVM, where SOL costs $100, and a wallet program that uses it.
type chain struct {
	t         *testing.T
	network   string
	standIn   rpcstandin.Server
	wallet    program.Client
	clustered bool
}

// startChain starts an RPC stand-in. It has the rate limits of Solana's public server, unless the options say otherwise.
func startChain(t *testing.T, network string, options ...rpcstandin.Options) *chain {
	t.Helper()
	wallet, err := startedWallet()
	require.NoError(t, err)
	server, p, err := rpcstandin.Start(network, options...)
	require.NoError(t, err)
	program.Own(t, p)
	return &chain{t: t, network: network, standIn: server, wallet: wallet}
}

func decode[T any](t *testing.T, value any) (decoded T) {
	t.Helper()
	text, err := json.Marshal(value)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(text, &decoded))
	return decoded
}

// rpc calls one of the methods that rpcstandin/server.mjs describes.
func (c *chain) rpc(method string, params ...any) any {
	c.t.Helper()
	result, err := c.standIn.RPC(method, params...)
	require.NoError(c.t, err)
	return result
}

// tryWallet runs one of the actions of wallet.mjs.
func (c *chain) tryWallet(action, account string, fields object) (program.Reply, error) {
	body := object{"rpc": c.standIn.WalletURL(), "account": account}
	maps.Copy(body, fields)
	return c.wallet.OK("POST", "/"+action, body)
}

// runWallet is tryWallet for an action that must succeed.
func (c *chain) runWallet(action, account string, fields object) program.Reply {
	c.t.Helper()
	return c.served(func() (program.Reply, error) { return c.tryWallet(action, account, fields) })
}

// served requires that a request succeeds. In a cluster it repeats the request while the answer is 503,
// because a cluster answers 503 while it moves partitions between nodes.
func (c *chain) served(request func() (program.Reply, error)) (reply program.Reply) {
	c.t.Helper()
	var err error
	poll.Until(c.t, program.Patience, "the request is served", func() bool {
		reply, err = request()
		return !c.clustered || reply.Status != http.StatusServiceUnavailable
	})
	require.NoError(c.t, err)
	return reply
}

// newAccount makes and funds an account in the wallet. With 0 units of USDC, it gets no token account.
func (c *chain) newAccount(lamports, units int64) string {
	c.t.Helper()
	account := c.runWallet("newAccount", "", nil).Text("account")
	c.rpc("test_fund", account, lamports, units)
	return account
}

// newVault makes and funds an account that has no private key, like a multisig's vault.
func (c *chain) newVault(lamports, units int64) string {
	c.t.Helper()
	vault := c.runWallet("newVault", "", nil).Text("account")
	c.rpc("test_fund", vault, lamports, units)
	return vault
}

func (c *chain) transfer(from string, fields object) (signature string) {
	c.t.Helper()
	return c.runWallet("transfer", from, fields).Text("signature")
}

type balances struct {
	Lamports int64
	Units    *int64 // nil without a token account
}

func (c *chain) balances(account string) balances {
	c.t.Helper()
	return decode[balances](c.t, c.rpc("test_balances", account))
}

type call = rpcstandin.Call

func (c *chain) calls(matching func(call) bool) []call {
	c.t.Helper()
	all, err := c.standIn.Calls()
	require.NoError(c.t, err)
	return slices.DeleteFunc(all, func(made call) bool { return !matching(made) })
}

func anyCall(call) bool { return true }

func faulted(made call) bool { return made.Fault != "" }

// naming matches the calls that have an address or a signature among their parameters.
func naming(text string) func(call) bool {
	return func(made call) bool { return strings.Contains(fmt.Sprint(made.Params), text) }
}

// awaitAskedTwice waits for two more RPC calls about a signature or an address. The service makes
// the second call only after it has acted on the answer to the first.
func (c *chain) awaitAskedTwice(about string) {
	c.t.Helper()
	before := len(c.calls(naming(about)))
	poll.Until(c.t, program.Patience, "the service has asked twice", func() bool { return len(c.calls(naming(about))) >= before+2 })
}
