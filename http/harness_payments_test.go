package http_test

import (
	"crypto/rand"
	"crypto/sha256"
	"maps"

	"github.com/mr-tron/base58"
	"github.com/stretchr/testify/require"

	"tipstack/actors"
	"tipstack/actors/pb"
)

// walletOf is an address that stays the same for a name.
func walletOf(name string) string {
	key := sha256.Sum256([]byte(name))
	return base58.Encode(key[:])
}

func newSignature() string {
	var signature [64]byte
	_, _ = rand.Read(signature[:]) // never fails
	return base58.Encode(signature[:])
}

// bill is a tip or a payout, which a test takes through its states with the messages that
// POST /pay and the watcher send.
type bill struct {
	u                   *user
	id, recipient, mint string
}

// open opens an intent with the API key. The fields replace those of tipBody.
func (u *user) open(fields object) bill {
	u.s.t.Helper()
	body := u.tipBody()
	maps.Copy(body, fields)
	id := u.s.do("POST /sdk/tip", body, bearer(u.key)).ok().text("intentId")
	return bill{u, id, wallet, body["inputTokenMint"].(string)}
}

// receive is a whole tip in USDC.
func (u *user) receive(dollars float64, sender string) {
	u.s.t.Helper()
	u.open(object{"amount": dollars}).fix(uint64(dollars * 1e6)).confirm(sender)
}

func (b bill) fix(units uint64) bill {
	s := b.u.s
	s.t.Helper()
	terms := &pb.Terms{Recipient: b.recipient, Mint: b.mint, Units: units}
	_, err := actors.Ask[*pb.Terms](s.t.Context(), s.http.Actors, actors.ToCreator(b.u.id), &pb.FixTerms{IntentId: b.id, Terms: terms})
	require.NoError(s.t, err)
	return b
}

func (b bill) report(state pb.Payment_State, sender string) (signature string) {
	s := b.u.s
	s.t.Helper()
	m := &pb.ReportPayment{IntentId: b.id, State: state, Signature: newSignature(), Sender: sender}
	_, err := actors.Ask[*pb.Done](s.t.Context(), s.http.Actors, actors.ToCreator(b.u.id), m)
	require.NoError(s.t, err)
	return m.Signature
}

func (b bill) confirm(sender string) (signature string) {
	return b.report(pb.Payment_CONFIRMED, sender)
}

func (b bill) status() reply { return b.u.s.do("GET /pay/"+b.id+"/status", nil) }

// ask is a wallet's request for the transaction.
func (b bill) ask(account string) reply {
	return b.u.s.do("POST /pay/"+b.id, object{"account": account})
}
