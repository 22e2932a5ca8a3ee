//go:build chain || upgrade

package chain

import (
	"encoding/json"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
	"tipstack/test/internal/rpcstandin"
)

const (
	email     = "ann@example.com"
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
	return commandOn(c.t, []*chain{c}, name, flags...)
}

// commandOn returns the service's command, with one RPC URL for each chain. The name becomes the path of
// those URLs, so that the log of RPC calls shows which node made a call.
func commandOn(t *testing.T, chains []*chain, name string, flags ...string) program.Command {
	t.Helper()
	var urls []string
	for _, c := range chains {
		urls = append(urls, c.standIn.URL+"/"+name+"?api-key="+rpcSecret)
	}
	return program.New(t, slices.Concat([]string{"--solana-rpc", strings.Join(urls, ","), "--public-url", publicURL, "--rate-limit=off"}, flags)...)
}

// openShop starts a shop with the default RPC budget, on a stand-in with the public server's rate limits.
func openShop(t *testing.T, options ...rpcstandin.Options) *shop {
	t.Helper()
	c := startChain(t, "mainnet", options...)
	return c.shopOn(program.Serve(t, c.command("alone")))
}

// highRPCRate and unlimited are for tests that would take minutes within the public server's limits.
// unlimited is also for tests that ask for a transaction just after a restart. The new process does not know how much
// of the allowance the old one has used, so it may get a 429 and answer 503.
const highRPCRate = "--solana-rpc-rate=2000"

var unlimited = rpcstandin.Options{"limits": "none"}

func openUnlimitedShop(t *testing.T, options ...rpcstandin.Options) *shop {
	t.Helper()
	c := startChain(t, "mainnet", append(options, unlimited)...)
	return c.shopOn(program.Serve(t, c.command("alone", highRPCRate)))
}

// shopOn registers the creator on a running service, and funds the supporter.
func (c *chain) shopOn(service *program.Process) *shop {
	c.t.Helper()
	s := &shop{chain: c, service: service, creator: c.newAccount(0, 0), supporter: c.newAccount(50*sol, 5000*usdc)}
	registered := s.ok("", "POST", "/auth/register", object{"email": email, "password": "correct horse battery", "name": "Ann Lee"})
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

func (s *shop) setWallet(wallet string) program.Reply {
	s.t.Helper()
	return s.ok(s.session, "PATCH", "/creators/me", object{"walletAddress": wallet})
}

func masked(account string) string { return account[:4] + "..." + account[len(account)-4:] }

// intent is a tip or a payout. Its reference and transaction are known once a wallet has scanned it.
type intent struct {
	id, payURL                    string
	payer, reference, transaction string
}

func (s *shop) tipBody(dollars float64, mint string) object {
	return object{"creatorId": s.id, "amount": dollars, "inputTokenMint": mint, "sourceWalletAddress": s.supporter, "message": "Thank you"}
}

func (s *shop) open(dollars float64, mint string) *intent {
	s.t.Helper()
	opened := s.ok(s.key, "POST", "/sdk/tip", s.tipBody(dollars, mint))
	return &intent{id: opened.Text("intentId"), payURL: opened.Text("payUrl")}
}

// scan has the wallet follow the intent's QR code and fetch a transaction, which it does not sign yet.
func (s *shop) scan(i *intent, payer string) *intent {
	s.t.Helper()
	scanned := s.runWallet("scan", payer, object{"payUrl": i.payURL, "service": s.service.URL})
	assert.Equal(s.t, map[string]string{"mainnet": "Ann Lee", "devnet": "Ann Lee (devnet)"}[s.network], scanned.Text("label"))
	assert.Equal(s.t, publicURL+"/assets/icon.svg", scanned.Text("icon"))
	i.payer, i.reference, i.transaction = payer, scanned.Text("reference"), scanned.Text("transaction")
	return i
}

// request fetches a transaction as the checkout does for a wallet in the browser. Unlike scan, it keeps the blockhash.
func (s *shop) request(i *intent) program.Reply {
	s.t.Helper()
	reply := s.ok("", "POST", "/pay/"+i.id, object{"account": s.supporter})
	i.payer, i.transaction = s.supporter, reply.Text("transaction")
	return reply
}

// offer opens a tip and has the supporter scan it. The transaction is not signed yet.
func (s *shop) offer(dollars float64, mint string) *intent {
	s.t.Helper()
	return s.scan(s.open(dollars, mint), s.supporter)
}

func (s *shop) approve(i *intent) (signature string) {
	s.t.Helper()
	return s.runWallet("approve", i.payer, object{"transaction": i.transaction}).Text("signature")
}

// earn opens a tip in USDC, pays it, and waits until it is confirmed.
func (s *shop) earn(dollars float64) {
	s.t.Helper()
	tip := s.offer(dollars, usdcMint)
	s.awaitStatus(tip, "confirmed", s.approve(tip))
}

// transferOf returns the fields for a transfer to the creator that the wallet builds itself. The transfer
// carries the intent's reference. The amount is in whole tokens.
func (s *shop) transferOf(i *intent, amount float64, mint string) object {
	transfer := object{"recipient": s.creator, "amount": amount, "reference": i.reference}
	if mint != solMint {
		transfer["splToken"] = mint
	}
	return transfer
}

func (s *shop) hint(i *intent, signature string) {
	s.t.Helper()
	s.ok("", "POST", "/pay/"+i.id+"/hint", object{"signature": signature})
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
	poll.Until(s.t, program.Patience, "the intent is "+status, func() bool { return s.status(i).Text("status") == status })
	require.Equal(s.t, signature, s.status(i).Text("txSignature"))
}

// awaitVerdict returns once the service has accepted or rejected the payment that the intent's hint names.
func (s *shop) awaitVerdict(i *intent) {
	s.t.Helper()
	poll.Until(s.t, program.Patience, "nothing is under way", func() bool { return s.status(i).Field("underWay") == false })
}

var configScript = regexp.MustCompile(`(?s)id="config">(.*?)</script>`)

// checkout returns the configuration in the checkout page. intentID may be empty.
func (s *shop) checkout(intentID string) (config program.Reply) {
	s.t.Helper()
	page, err := program.Download(s.service.URL + "/checkout/" + s.id + "?intent=" + intentID)
	require.NoError(s.t, err)
	require.Regexp(s.t, configScript, page)
	require.NoError(s.t, json.Unmarshal([]byte(configScript.FindStringSubmatch(page)[1]), &config.Body))
	return config
}

// codes returns the codes in a reply's list of warnings or problems.
func (s *shop) codes(reply program.Reply, field string) (codes []string) {
	s.t.Helper()
	for _, entry := range decode[[]struct{ Code, Message string }](s.t, reply.Field(field)) {
		assert.NotEmpty(s.t, entry.Message)
		assert.NotContains(s.t, entry.Message, rpcSecret)
		codes = append(codes, entry.Code)
	}
	return codes
}

// problems returns the codes of the payment problems that the dashboard shows.
func (s *shop) problems() []string {
	s.t.Helper()
	reply := s.ok(s.session, "GET", "/creators/payments", nil)
	codes := s.codes(reply, "problems")
	assert.Equal(s.t, len(codes) == 0, reply.Field("ready"))
	return codes
}

// restart kills the service if it still runs, and starts it again on the same data.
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
	Late                                                bool
	AmountUSDC, AmountRaw, ReceivedRaw                  float64
}

func (s *shop) events() []event {
	s.t.Helper()
	return decode[[]event](s.t, s.ok(s.key, "GET", "/sdk/events?creatorId="+s.id, nil).Field("events"))
}

func (s *shop) awaitEvents(count int) []event {
	s.t.Helper()
	poll.Until(s.t, program.Patience, "there are events", func() bool { return len(s.events()) >= count })
	return s.events()
}

type receipt struct {
	Kind, IntentID, TokenSymbol, Sender, TxSignature, Destination string
	ReceivedRaw, ExpectedRaw                                      float64
}

// receipts returns all receipts, oldest first.
func (s *shop) receipts() (all []receipt) {
	s.t.Helper()
	for cursor, more := "", true; more; {
		page := s.ok(s.session, "GET", "/creators/receipts?cursor="+cursor, nil)
		all = append(all, decode[[]receipt](s.t, page.Field("receipts"))...)
		cursor, more = page.Text("nextCursor"), page.Field("hasMore") == true
	}
	return all
}

func (s *shop) awaitReceipts(count int) []receipt {
	s.t.Helper()
	poll.Until(s.t, program.Patience, "there are receipts", func() bool { return len(s.receipts()) >= count })
	return s.receipts()
}

// awaitOnlyEvent waits for the intent's event, and requires that there is no other. It never asks for the
// intent's status, as if the supporter had closed the browser.
func (s *shop) awaitOnlyEvent(i *intent, signature string) event {
	s.t.Helper()
	events := s.awaitEvents(1)
	require.Len(s.t, events, 1)
	require.Equal(s.t, i.id, events[0].IntentID)
	require.Equal(s.t, signature, events[0].TxSignature)
	return events[0]
}
