//go:build cluster || upgrade

package cluster

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	sol "github.com/gagliardetto/solana-go"
	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/internal/solana/rpctest"
	"tipstack/test/internal/program"
)

const (
	solPrice          = 100
	lamportsPerDollar = 1_000_000_000 / solPrice
)

// enoughOfLists adds to enough when the lists are checked too.
var enoughOfLists = map[verdict]int{{change, 200}: 10, {list, 200}: 30}

// shop is what an account needs to have something in every list.
type shop struct {
	wallet, spareSessionID string
	// key is never revoked, and token is the last of three SDK tokens that were made with it in quick succession.
	key, token string
	// unconfirmed is a tip that has landed, and that no node has called confirmed yet.
	unconfirmed *landedTip
}

type landedTip struct {
	intent, signature string
	landedAt          int64
}

// useChain configures nodes that have not started.
func (c cluster) useChain(url string) {
	for _, n := range c {
		n.command.Env = append(n.command.Env, "TIPSTACK_SOLANA_RPC="+url, "TIPSTACK_SOLANA_RPC_RATE=200", "TIPSTACK_SDK_TOKEN_TTL=24h")
	}
}

// openShop is signUp for an account with a shop.
func (l *load) openShop(via *node) (*account, error) {
	a, err := via.register()
	if err != nil {
		return nil, err
	}
	s := &shop{wallet: rpctest.Address()}
	l.chain.Fund(s.wallet, lamportsPerDollar, 100_000_000)
	// The wallet takes no code while the email is not verified.
	if _, err := via.try(request{a.session, "PATCH", "/creators/me", program.Object{"walletAddress": s.wallet}}); err != nil {
		return nil, err
	}
	reply, err := via.try(a.makeKey("shop"))
	if err != nil {
		return nil, err
	}
	s.key = reply.Text("apiKey")
	mint := a.mint()
	mint.bearer = s.key
	for range 3 {
		if reply, err = via.try(mint); err != nil {
			return nil, err
		}
	}
	s.token = reply.Text("sessionToken")
	if err := l.cluster.verify(via, a); err != nil {
		return nil, err
	}
	l.beginLists(a, s)
	l.recordChange(a, l.now(), 200, "+keys/shop", "+activity/key_created shop")
	return a, nil
}

// beginLists records what signUp has put into an account's lists.
func (h *history) beginLists(a *account, s *shop) {
	claims := jwt.MapClaims{}
	_, _, _ = jwt.NewParser().ParseUnverified(a.spareSession, claims) // without an id, the lists will lack the session
	s.spareSessionID, a.shop = fmt.Sprint(claims["sid"]), s
	h.recordChange(a, h.now(), 200, "+sessions/by password", "+sessions/spare", "+keys/"+firstKey, "+activity/key_created "+firstKey)
}

// changing adds to a probe what it does to the lists of an account that has a shop.
func (a *account) changing(p probe, edits ...string) probe {
	if a.shop != nil {
		p.meanings = append(p.meanings, meaning{subject{lists, a.email}, action{change, strings.Join(edits, ",")}})
	}
	return p
}

func (h *history) recordChange(a *account, called int64, status int, edits ...string) {
	h.record(subject{lists, a.email}, action{change, strings.Join(edits, ",")}, called, outcome{status: status})
}

// readList reads the list in a field of the reply. describe turns each entry into the text that the model
// compares, or into "" to leave the entry out.
func (a *account) readList(name, field, bearer, path string, describe func(entry program.Reply) string) probe {
	p := request{bearer, "GET", path, nil}.means(lists, a.email, action{list, name})
	p.shows = func(reply program.Reply) string {
		var entries []string
		all, _ := reply.Field(field).([]any)
		for _, entry := range all {
			if text := describe(program.Reply{Body: entry.(program.Object)}); text != "" {
				entries = append(entries, name+"/"+text)
			}
		}
		return joined(entries)
	}
	return p
}

func textOf(field string) func(program.Reply) string {
	return func(entry program.Reply) string { return entry.Text(field) }
}

// readActivity and readSessions leave out the entries that come from guessing codes, because only the model
// of codes knows which guesses succeeded.
func (a *account) readActivity() probe {
	return a.readList("activity", "activity", a.session, "/auth/activity", func(entry program.Reply) string {
		text := strings.TrimSpace(entry.Text("type") + " " + entry.Text("detail"))
		if slices.Contains([]string{"registered password", "wallet_changed " + a.shop.wallet, "signed_in code", "codes_locked"}, text) {
			return ""
		}
		return text
	})
}

func (a *account) readSessions() probe {
	return a.readList("sessions", "sessions", a.session, "/auth/sessions", func(entry program.Reply) string {
		switch {
		case entry.Field("byCode") == false:
			return "by password"
		case entry.Text("id") == a.shop.spareSessionID:
			return "spare"
		}
		return ""
	})
}

func (a *account) readLists() []probe {
	if a.shop == nil {
		return nil
	}
	return []probe{
		a.readActivity(), a.readSessions(),
		a.readList("keys", "keys", a.session, "/creators/api-keys", textOf("name")),
		a.readList("payouts", "history", a.session, "/payouts/history", textOf("destination")),
		a.readList("events", "events", a.shop.key, "/sdk/events?creatorId="+a.id, textOf("txSignature")),
	}
}

// shopReads returns the probes that read a shop and change nothing in a model.
func (a *account) shopReads() []probe {
	if a.shop == nil {
		return nil
	}
	return append(a.readLists(), a.tip(a.shop.token).means(credentials, "token of "+a.email, action{verb: use}))
}

// addToLists makes another kind of entry in each round.
func (l *load) addToLists(n *node, a *account, round int) {
	switch name := fmt.Sprint("key ", round); round {
	case 0:
		l.payTip(n, a)
	case 1:
		login := request{"", "POST", "/auth/login", program.Object{"email": a.email, "password": password}}
		l.sendThenList(n, a, a.changing(probe{request: login}, "+sessions/by password", "+activity/signed_in password"))
	case 2:
		to := rpctest.Address()
		withdraw := request{a.session, "POST", "/payouts/withdraw", program.Object{"amountUSDC": 1, "destination": to}}
		l.sendThenList(n, a, a.changing(probe{request: withdraw}, "+payouts/"+to, "+activity/payout_opened "+to))
	default:
		l.sendThenList(n, a, a.changing(probe{request: a.makeKey(name)}, "+keys/"+name, "+activity/key_created "+name))
	}
}

// sendThenList reads on every node as soon as a change is answered, which is when a stale list shows.
func (l *load) sendThenList(n *node, a *account, p probe) {
	l.send(n, p)
	l.listEverywhere(a, p.meanings[len(p.meanings)-1].name)
}

// listEverywhere reads, on every node, the lists that edits name. It skips a node that has not yet answered
// an earlier read of the same list, which keeps the checker's search small.
func (l *load) listEverywhere(a *account, edits string) {
	for _, p := range a.readLists() {
		if strings.Contains(edits, p.meanings[0].name+"/") {
			for _, n := range l.cluster {
				place := [...]string{a.email, p.path, n.address}
				if _, waiting := l.listing.LoadOrStore(place, true); !waiting {
					l.running.Go(func() {
						defer l.listing.Delete(place)
						l.send(n, p)
					})
				}
			}
		}
	}
}

// payTip pays a tip. In the history, the change begins when the money lands, and ends when a node says "confirmed".
func (l *load) payTip(via *node, a *account) {
	payer := rpctest.Address()
	l.chain.Fund(payer, 100*lamportsPerDollar, 0)
	l.chain.SetPrice(solPrice, time.Now())
	opened, err := via.try(a.tip(a.shop.token))
	if err != nil {
		return
	}
	tip := &landedTip{intent: opened.Text("intentId")}
	offer, err := via.try(request{"", "POST", "/pay/" + tip.intent, program.Object{"account": payer}})
	if err != nil {
		return
	}
	reference, err := referenceIn(offer.Text("transaction"))
	if !assert.NoError(l.t, err) {
		return
	}
	tip.landedAt = l.now()
	tip.signature = l.chain.Land(rpctest.Transaction{
		From: payer, To: a.shop.wallet, Lamports: lamportsPerDollar, Reference: reference, BlockTime: time.Now().Unix(),
	}).Signature
	a.shop.unconfirmed = tip
	for round := range 2 * rounds {
		confirmed := l.confirmTip(l.cluster[round%len(l.cluster)], a) == nil
		if l.listEverywhere(a, "+events/"); confirmed {
			return
		}
		time.Sleep(roundEvery)
	}
}

// referenceIn returns the reference of a transaction that was handed out, which is the last account of its transfer.
// A test cannot compute it from the intent, because it depends on the cluster's data format.
func referenceIn(handedOut string) (string, error) {
	transaction, err := sol.TransactionFromBase64(handedOut)
	if err != nil {
		return "", err
	}
	for _, instruction := range transaction.Message.Instructions {
		if keys, accounts := transaction.Message.AccountKeys, instruction.Accounts; keys[instruction.ProgramIDIndex] == sol.SystemProgramID {
			return keys[accounts[len(accounts)-1]].String(), nil
		}
	}
	return "", errors.New("the transaction has no transfer of SOL")
}

func (l *load) confirmTip(n *node, a *account) error {
	tip := a.shop.unconfirmed
	reply, err := n.try(request{"", "POST", "/pay/" + tip.intent + "/hint", program.Object{"signature": tip.signature}})
	if err != nil || reply.Text("status") != "confirmed" {
		return errors.Join(err, fmt.Errorf("the tip %s is not confirmed: %v", tip.intent, reply.Body))
	}
	a.shop.unconfirmed = nil
	l.recordChange(a, tip.landedAt, 200, "+events/"+tip.signature)
	l.tipsConfirmed.Add(1)
	return nil
}

// awaitTips waits until every tip that has landed is confirmed, whatever happened to the node that watched for it.
func (l *load) awaitTips() {
	for _, a := range l.accounts {
		if a.shop.unconfirmed != nil {
			poll.UntilNoError(l.t, program.Patience, "the tip is confirmed", func() error { return l.confirmTip(l.cluster[0], a) })
		}
	}
	require.Positive(l.t, l.tipsConfirmed.Load(), "no tip was paid, so the events were empty")
	l.t.Logf("%d accounts, of which %d were tipped", len(l.accounts), l.tipsConfirmed.Load())
}
