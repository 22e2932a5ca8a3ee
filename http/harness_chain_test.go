package http_test

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"

	sol "github.com/gagliardetto/solana-go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/solana"
)

const (
	oneSOL      = 1_000_000_000
	rentMinimum = 890_880
	rpcKey      = "rpc-provider-key"
)

// ledger is an RPC server that knows balances, has no price, and never sees a payment.
// Real transactions run in test/chain.
type ledger struct {
	accounts sync.Map
	calls    atomic.Int64
	// busy makes it answer 429, and ask for two minutes.
	busy atomic.Bool
}

func startWithLedger(t *testing.T) (*service, *ledger) {
	t.Helper()
	l := new(ledger)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { assert.NoError(t, l.answer(w, r)) }))
	t.Cleanup(server.Close)
	return start(t, func(s *service) {
		var err error
		s.noteSecret(rpcKey)
		s.rules.Chain, err = solana.NewClient(server.URL+"/"+rpcKey, 10000, s.now, s.http.Log)
		require.NoError(t, err)
	}), l
}

func (l *ledger) answer(w http.ResponseWriter, r *http.Request) error {
	l.calls.Add(1)
	if l.busy.Load() {
		w.Header().Set("Retry-After", "120")
		w.WriteHeader(http.StatusTooManyRequests)
		return nil
	}
	var call struct {
		Method string
		Params []any
	}
	if err := json.NewDecoder(r.Body).Decode(&call); err != nil {
		return err
	}
	result := object{
		"getGenesisHash": walletOf("genesis"), "getLatestBlockhash": object{"value": object{"blockhash": walletOf("block")}},
		"getMinimumBalanceForRentExemption": rentMinimum, "getSignaturesForAddress": []any{},
	}[call.Method]
	if call.Method == "getMultipleAccounts" {
		var found []any
		for _, address := range call.Params[0].([]any) {
			account, _ := l.accounts.Load(address)
			found = append(found, account)
		}
		result = object{"value": found}
	}
	return json.NewEncoder(w).Encode(object{"jsonrpc": "2.0", "id": 1, "result": result})
}

// fund sets a wallet's balances, and returns the address of its USDC account.
func (l *ledger) fund(owner string, lamports, usdcMicros uint64) string {
	l.accounts.Store(owner, object{"lamports": lamports, "owner": sol.SystemProgramID, "data": []string{"", "base64"}})
	tokens, _, _ := sol.FindAssociatedTokenAddress(sol.MustPublicKeyFromBase58(owner), sol.MustPublicKeyFromBase58(usdcMint))
	data := make([]byte, 165)
	binary.LittleEndian.PutUint64(data[64:], usdcMicros)
	l.accounts.Store(tokens.String(), object{"lamports": rentMinimum, "owner": sol.TokenProgramID, "data": []string{base64.StdEncoding.EncodeToString(data), "base64"}})
	return tokens.String()
}
