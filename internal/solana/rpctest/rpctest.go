// Package rpctest is a Solana RPC server on loopback whose accounts and history a test writes by hand.
// It runs no transaction, so it can show what a real runtime would take hours to, or never would.
package rpctest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	sol "github.com/gagliardetto/solana-go"
)

const (
	// RentMinimum is that of every account.
	RentMinimum   = 890_880
	DevnetGenesis = "EtWTRABZaYq6iMfeYKouRu166VU2xqa1wcaWoxPkrZBG"
)

// Server's fields, and those of its transactions, are changed inside Change.
type Server struct {
	URL     string
	Genesis string
	// History is oldest first.
	History []*Transaction
	// Faults answer in place of the method that they are filed under, or under "" of every method.
	Faults map[string]Fault
	// MethodLimit, if set, is stated in a header of every reply.
	MethodLimit int
	// MaxAccounts, if set, is the most that getMultipleAccounts takes. More get QuickNode's refusal.
	MaxAccounts int
	// LongestPage, if set, shortens every list of signatures without an error.
	LongestPage int
	// FirstSlot is where the server says that its history begins.
	FirstSlot uint64
	// Clock, if set, gives the time in the chain's clock account.
	Clock func() time.Time
	// SlotsBehind is taken off the slot that answers are said to be from.
	SlotsBehind uint64

	t        *testing.T
	mu       sync.Mutex
	slot     uint64
	accounts map[string]*account
	calls    map[string]int
}

// Fault is an HTTP status with its Retry-After, or an error's code.
type Fault struct {
	Status     int
	RetryAfter string
	Code       int
}

func New(t *testing.T) *Server {
	s := &Server{t: t, Genesis: Address(), Faults: map[string]Fault{}, slot: 1000, accounts: map[string]*account{}, calls: map[string]int{}}
	server := httptest.NewServer(s)
	t.Cleanup(server.Close)
	s.URL = server.URL
	s.plantMints()
	return s
}

// Change runs f between two calls.
func (s *Server) Change(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

// Fail sets a method's fault, or with the zero value ends it.
func (s *Server) Fail(method string, f Fault) { s.Change(func() { s.Faults[method] = f }) }

// Calls is how often a method has been called, or given "", any.
func (s *Server) Calls(method string) (n int) {
	s.Change(func() { n = s.calls[method] })
	return n
}

type object = map[string]any

type options struct {
	Before                         string
	Limit                          int
	MaxSupportedTransactionVersion int
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var subject json.RawMessage
	var asked options
	call := struct {
		Method string
		Params []any
	}{Params: []any{&subject, &asked}}
	if json.NewDecoder(r.Body).Decode(&call) != nil {
		return // the client has gone
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.calls[call.Method]++
	s.calls[""]++
	if s.MethodLimit > 0 {
		w.Header().Set("x-ratelimit-method-limit", strconv.Itoa(s.MethodLimit))
	}
	switch fault := cmp.Or(s.Faults[call.Method], s.Faults[""]); {
	case fault.Status != 0:
		w.Header().Set("Retry-After", fault.RetryAfter)
		w.WriteHeader(fault.Status)
	case call.Method == "getMultipleAccounts" && s.MaxAccounts > 0 && bytes.Count(subject, []byte(",")) >= s.MaxAccounts:
		w.WriteHeader(http.StatusRequestEntityTooLarge)
		_ = json.NewEncoder(w).Encode(object{"error": object{"code": -32615}})
	case fault.Code != 0:
		_ = json.NewEncoder(w).Encode(object{"error": object{"code": fault.Code}})
	default:
		_ = json.NewEncoder(w).Encode(s.answer(call.Method, subject, asked))
	}
}

func (s *Server) answer(method string, subject json.RawMessage, asked options) object {
	var one string
	var many []string
	_, _ = json.Unmarshal(subject, &one), json.Unmarshal(subject, &many) // it is one of them at most
	inContext := func(value any) object {
		return object{"result": object{"context": object{"slot": s.slot - s.SlotsBehind}, "value": value}}
	}
	values := []any{}
	switch {
	case method == "getGenesisHash":
		return object{"result": s.Genesis}
	case method == "getFirstAvailableBlock":
		return object{"result": s.FirstSlot}
	case method == "getMinimumBalanceForRentExemption":
		return object{"result": RentMinimum}
	case method == "getLatestBlockhash":
		return inContext(object{"blockhash": Address(), "lastValidBlockHeight": s.slot - s.SlotsBehind + 150})
	case method == "getMultipleAccounts" && len(many) <= 100:
		s.plantClock()
		for _, address := range many {
			values = append(values, s.accounts[address].shown())
		}
		return inContext(values)
	case method == "getSignatureStatuses" && len(many) <= 256:
		for _, signature := range many {
			values = append(values, s.find(signature).status())
		}
		return inContext(values)
	case method == "getSignaturesForAddress" && asked.Limit <= 1000:
		return object{"result": s.signatures(sol.MustPublicKeyFromBase58(one), asked)}
	case method == "getTransaction":
		return s.find(one).shown(asked)
	}
	s.t.Errorf("a real server would refuse this call of %q", method)
	return nil
}

func (s *Server) find(signature string) *Transaction {
	if i := slices.IndexFunc(s.History, func(t *Transaction) bool { return t.Signature == signature }); i >= 0 {
		return s.History[i]
	}
	return nil
}

func (s *Server) signatures(address sol.PublicKey, asked options) []object {
	page, begun := []object{}, asked.Before == ""
	for _, t := range slices.Backward(s.History) {
		if begun && !t.Unlisted && len(page) < min(asked.Limit, cmp.Or(s.LongestPage, asked.Limit)) && slices.Contains(t.keys, address) {
			page = append(page, t.status())
		}
		begun = begun || t.Signature == asked.Before
	}
	return page
}
