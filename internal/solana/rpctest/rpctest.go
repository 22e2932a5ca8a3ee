// Package rpctest is a Solana RPC server on loopback whose history a test writes by hand. It runs no
// transaction, so it can show what a real runtime would take hours to, or never would.
package rpctest

import (
	"crypto/rand"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"

	sol "github.com/gagliardetto/solana-go"
	"github.com/gagliardetto/solana-go/programs/system"
	"github.com/stretchr/testify/require"
)

// Transaction is an entry in the history.
type Transaction struct {
	Signature string
	// Pending is set while it is confirmed but not final.
	Pending, Failed bool
	// Unreadable makes getTransaction answer null, or the error ErrorCode if that is set.
	Unreadable bool
	ErrorCode  int

	version sol.MessageVersion
	wire    string
	keys    []sol.PublicKey
	gains   []uint64
}

// Server must be changed only between calls.
type Server struct {
	URL string
	// History is oldest first.
	History []*Transaction
	// Status, unless it is 0, answers every call, with RetryAfter as its header.
	Status     int
	RetryAfter string

	t     *testing.T
	mu    sync.Mutex
	calls map[string]int
}

func New(t *testing.T) *Server {
	s := &Server{t: t, calls: map[string]int{}}
	server := httptest.NewServer(s)
	t.Cleanup(server.Close)
	s.URL = server.URL
	return s
}

// Address is a new one.
func Address() string {
	var key sol.PublicKey
	rand.Read(key[:])
	return key.String()
}

// Transfer adds a final transfer of SOL that mentions a reference.
func (s *Server) Transfer(from, to string, lamports uint64, reference string, options ...sol.TransactionOption) *Transaction {
	payer, recipient := sol.MustPublicKeyFromBase58(from), sol.MustPublicKeyFromBase58(to)
	move := system.NewTransferInstruction(lamports, payer, recipient).Build()
	data, err := move.Data()
	require.NoError(s.t, err)
	referenced := sol.NewInstruction(move.ProgramID(), append(move.Accounts(), sol.Meta(sol.MustPublicKeyFromBase58(reference))), data)
	built, err := sol.NewTransaction([]sol.Instruction{referenced}, sol.Hash{1}, options...)
	require.NoError(s.t, err)
	built.Signatures = make([]sol.Signature, built.Message.Header.NumRequiredSignatures)
	rand.Read(built.Signatures[0][:])

	added := &Transaction{Signature: built.Signatures[0].String(), version: built.Message.GetVersion(), keys: built.Message.AccountKeys}
	added.wire, err = built.ToBase64()
	require.NoError(s.t, err)
	added.gains = make([]uint64, len(added.keys))
	added.gains[slices.Index(added.keys, payer)] -= lamports
	added.gains[slices.Index(added.keys, recipient)] += lamports
	s.History = append(s.History, added)
	return added
}

// Calls is how often a method has been called.
func (s *Server) Calls(method string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.calls[method]
}

type object = map[string]any

type options struct {
	Before, Commitment             string
	Limit                          int
	MaxSupportedTransactionVersion int
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var subject string
	var asked options
	call := struct {
		Method string
		Params []any
	}{Params: []any{&subject, &asked}}
	err := json.NewDecoder(r.Body).Decode(&call)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.calls[call.Method]++
	switch {
	case s.Status != 0:
		w.Header().Set("Retry-After", s.RetryAfter)
		w.WriteHeader(s.Status)
	case err == nil && call.Method == "getSignaturesForAddress":
		_ = json.NewEncoder(w).Encode(object{"result": s.signatures(sol.MustPublicKeyFromBase58(subject), asked)})
	case err == nil && call.Method == "getTransaction":
		_ = json.NewEncoder(w).Encode(s.transaction(subject, asked))
	default:
		s.t.Errorf("unexpected call of %q: %v", call.Method, err)
	}
}

func (s *Server) signatures(address sol.PublicKey, asked options) []object {
	page, begun := []object{}, asked.Before == ""
	for _, t := range slices.Backward(s.History) {
		if begun && len(page) < min(asked.Limit, 1000) && slices.Contains(t.keys, address) {
			status := "finalized"
			if t.Pending {
				status = "confirmed"
			}
			page = append(page, object{"signature": t.Signature, "err": t.err(), "confirmationStatus": status})
		}
		begun = begun || t.Signature == asked.Before
	}
	return page
}

func (t *Transaction) err() any {
	if t.Failed {
		return "InsufficientFundsForFee"
	}
	return nil
}

func (s *Server) transaction(signature string, asked options) object {
	t := s.History[slices.IndexFunc(s.History, func(t *Transaction) bool { return t.Signature == signature })]
	switch {
	case t.Unreadable && t.ErrorCode != 0:
		return object{"error": object{"code": t.ErrorCode}}
	case t.Unreadable, t.Pending && asked.Commitment == "finalized":
		return object{"result": nil}
	case t.version == sol.MessageVersionV1 && asked.MaxSupportedTransactionVersion < 1:
		return object{"error": object{"code": -32015}}
	}
	before := slices.Repeat([]uint64{1 << 40}, len(t.keys))
	after := slices.Clone(before)
	for i, gain := range t.gains {
		after[i] += gain // a loss wraps around
	}
	return object{"result": object{
		"transaction": []string{t.wire, "base64"},
		"meta":        object{"err": t.err(), "preBalances": before, "postBalances": after},
	}}
}
