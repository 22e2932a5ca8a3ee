//go:build chain || upgrade

package chain

import (
	"maps"
	"net/http"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

const (
	publicURL = "https://tips.example"
	// rpcSecret is in the RPC URL, where providers put an API key.
	rpcSecret = "key-7f3a9c51e2"
)

// shop is a running service with one creator, whose wallet is new, and a supporter with 50 SOL and 5,000 USDC.
type shop struct {
	*chain
	service            *program.Process
	id, session, key   string
	creator, supporter string
}

func (c *chain) command(name string, flags ...string) program.Command {
	c.t.Helper()
	rpc := c.front.URL + "/" + name + "?api-key=" + rpcSecret
	return program.New(c.t, slices.Concat([]string{"--solana-rpc", rpc, "--public-url", publicURL, "--rate-limit=off"}, flags)...)
}

// roomy is a budget that tests which are not about it never reach.
const roomy = "--solana-rpc-rate=2000"

func openShop(t *testing.T) *shop {
	t.Helper()
	c := startChain(t, "mainnet")
	return c.shopOn(program.Serve(t, c.command("alone", roomy)))
}

func (c *chain) shopOn(service *program.Process) *shop {
	c.t.Helper()
	s := &shop{chain: c, service: service, creator: c.newAccount(0, 0), supporter: c.newAccount(50*sol, 5000*usdc)}
	registered := s.ok("", "POST", "/auth/register", object{"email": "ann@example.com", "password": "correct horse battery", "name": "Ann Lee"})
	s.id, s.session = registered.Text("user.id"), registered.Text("auth.accessToken")
	s.setWallet(s.creator)
	s.key = s.ok(s.session, "POST", "/creators/api-keys", object{}).Text("apiKey")
	return s
}

func (s *shop) ok(bearer, method, path string, body object) program.Reply {
	s.t.Helper()
	return s.served(func() (program.Reply, error) { return s.service.As(bearer).OK(method, path, body) })
}

func (s *shop) refused(status int, title, bearer, method, path string, body object) program.Reply {
	s.t.Helper()
	reply, err := s.service.As(bearer).Call(method, path, body)
	require.NoError(s.t, err)
	require.Equal(s.t, status, reply.Status, reply.Body)
	assert.Equal(s.t, title, reply.Text("error"))
	if status == http.StatusServiceUnavailable {
		assert.NotEmpty(s.t, reply.Header.Get("Retry-After"))
	}
	return reply
}

func (s *shop) setWallet(wallet string) {
	s.t.Helper()
	s.ok(s.session, "PATCH", "/creators/me", object{"walletAddress": wallet})
}

// intent is a tip or a payout. Its reference and transaction are known once a wallet has scanned it.
type intent struct {
	id, payURL                    string
	payer, reference, transaction string
}

func (s *shop) wish(dollars float64, mint string) object {
	return object{"creatorId": s.id, "amount": dollars, "inputTokenMint": mint, "sourceWalletAddress": s.supporter, "message": "Thank you"}
}

func (s *shop) open(dollars float64, mint string) *intent {
	s.t.Helper()
	opened := s.ok(s.key, "POST", "/sdk/tip", s.wish(dollars, mint))
	return &intent{id: opened.Text("intentId"), payURL: opened.Text("payUrl")}
}

func (s *shop) scan(i *intent, payer string) *intent {
	s.t.Helper()
	scanned := s.act("scan", payer, object{"payUrl": i.payURL, "service": s.service.URL})
	assert.Equal(s.t, "Ann Lee", scanned.Text("label"))
	assert.Equal(s.t, publicURL+"/assets/icon.svg", scanned.Text("icon"))
	i.payer, i.reference, i.transaction = payer, scanned.Text("reference"), scanned.Text("transaction")
	return i
}

// offer is a tip whose transaction is in the supporter's wallet, not yet signed.
func (s *shop) offer(dollars float64, mint string) *intent {
	s.t.Helper()
	return s.scan(s.open(dollars, mint), s.supporter)
}

func (s *shop) approve(i *intent) (signature string) {
	s.t.Helper()
	return s.act("approve", i.payer, object{"transaction": i.transaction}).Text("signature")
}

// refusedTransaction returns the message of the refusal that a wallet gets.
func (s *shop) refusedTransaction(status int, title string, i *intent, payer string) string {
	s.t.Helper()
	return s.refused(status, title, "", "POST", "/pay/"+i.id, object{"account": payer}).Text("message")
}

func (s *shop) status(i *intent) program.Reply {
	s.t.Helper()
	return s.ok("", "GET", "/pay/"+i.id+"/status", nil)
}

func (s *shop) awaitStatus(i *intent, status, signature string) {
	s.t.Helper()
	await(s.t, "the intent is "+status, func() bool { return s.status(i).Text("status") == status })
	require.Equal(s.t, signature, s.status(i).Text("txSignature"))
}

// awaitLook returns once the service has made, for each intent, a whole search that began after
// this call did: it starts the next one only when it has acted on the last.
func (s *shop) awaitLook(intents ...*intent) {
	s.t.Helper()
	before := map[*intent]int{}
	for _, i := range intents {
		before[i] = len(s.looks(i.reference))
	}
	await(s.t, "the service has looked", func() bool {
		maps.DeleteFunc(before, func(i *intent, looks int) bool {
			return s.status(i).Text("status") == "confirmed" || len(s.looks(i.reference)) >= looks+2
		})
		return len(before) == 0
	})
}

// restart is kill -9, unless the process has ended already, and a new start on the same data.
func (s *shop) restart() {
	s.t.Helper()
	s.service.Kill()
	again, err := s.service.Again()
	require.NoError(s.t, err)
	program.Own(s.t, again)
	require.NoError(s.t, again.WaitReady())
	s.service = again
}

type event struct {
	EventID, Type, Timestamp                            string
	IntentID, TokenSymbol, Sender, TxSignature, Message string
	AmountUSDC, AmountRaw                               float64
}

func (s *shop) events() []event {
	s.t.Helper()
	return decode[[]event](s.t, s.ok(s.key, "GET", "/sdk/events?creatorId="+s.id, nil).Field("events"))
}

// awaitOnlyEvent asks nothing about the intent, as when the supporter has closed the browser.
func (s *shop) awaitOnlyEvent(i *intent, signature string) event {
	s.t.Helper()
	await(s.t, "there is an event", func() bool { return len(s.events()) > 0 })
	events := s.events()
	require.Len(s.t, events, 1)
	require.Equal(s.t, i.id, events[0].IntentID)
	require.Equal(s.t, signature, events[0].TxSignature)
	return events[0]
}
