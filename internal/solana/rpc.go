package solana

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strconv"
	"syscall"
	"time"
)

const (
	getFirstAvailableBlock  = "getFirstAvailableBlock"
	getGenesisHash          = "getGenesisHash"
	getLatestBlockhash      = "getLatestBlockhash"
	getMinimumBalance       = "getMinimumBalanceForRentExemption"
	getMultipleAccounts     = "getMultipleAccounts"
	getSignatureStatuses    = "getSignatureStatuses"
	getSignaturesForAddress = "getSignaturesForAddress"
	getTransaction          = "getTransaction"

	callTimeout = 8 * time.Second
	maxReply    = 8 << 20

	codeNoHistory = -32011
	codeBehind    = -32016
	codeNoMethod  = -32601
)

// aboutOneTransaction are the errors for a block that the server lacks, and for a version that it
// cannot show. They pause nothing, or a stranger could stop all payments with one transaction.
var aboutOneTransaction = []int{-32004, -32007, -32009, -32015}

// aboutSize are the errors with which Solana's own server and QuickNode refuse a call that asks for too much.
var aboutSize = []int{-32602, -32615}

type options = map[string]any

// request is one call.
type request struct {
	method string
	params []any
	// size is how many accounts or signatures it asks for, if its method is one of sizes.
	size int
}

// inContext is a result with the slot at which it was true.
type inContext[T any] struct {
	Context struct{ Slot uint64 }
	Value   T
}

// valueList is a result with one value for each account or signature that was asked about.
type valueList[T any] inContext[[]T]

func (l *valueList[T]) length() int { return len(l.Value) }

// response is how a call went.
type response struct {
	failure *Unavailable
	// These say more about a failure.
	unreached, throttled, tooLarge bool
	// methodLimit is the number of calls that the server says it allows, or 0.
	methodLimit int
}

// post makes one call. It leaves result alone when the server cannot show a transaction.
func post(client *http.Client, url string, r request, result any) (outcome response) {
	body, _ := json.Marshal(map[string]any{"jsonrpc": "2.0", "id": 1, "method": r.method, "params": append([]any{}, r.params...)})
	answer, err := client.Post(url, "application/json", bytes.NewReader(body))
	if err != nil {
		return response{failure: &Unavailable{Why: explainNetwork(err)}, unreached: true}
	}
	defer answer.Body.Close()
	outcome.methodLimit, _ = strconv.Atoi(answer.Header.Get("X-Ratelimit-Method-Limit"))
	var reply struct {
		Result json.RawMessage
		Error  struct{ Code int }
	}
	err = json.NewDecoder(io.LimitReader(answer.Body, maxReply)).Decode(&reply)
	status, code := answer.StatusCode, reply.Error.Code
	outcome.throttled = status == http.StatusTooManyRequests || code == http.StatusTooManyRequests
	outcome.tooLarge = r.size > 0 && (status == http.StatusRequestEntityTooLarge || slices.Contains(aboutSize, code))
	optional := r.method == getTransaction
	switch {
	case code == codeNoMethod:
		outcome.failure = explainCode(r.method, code)
	case status != http.StatusOK:
		outcome.failure = &Unavailable{Why: fmt.Sprint("answered HTTP ", status), Wait: retryAfter(answer.Header.Get("Retry-After"))}
	case optional && slices.Contains(aboutOneTransaction, code):
	case code != 0:
		outcome.failure = explainCode(r.method, code)
	case err == nil && !optional && string(reply.Result) == "null":
		outcome.failure = errNull(r.method)
	case err != nil || json.Unmarshal(reply.Result, result) != nil:
		outcome.failure = &Unavailable{Why: "sent a reply that cannot be read"}
	default:
		if list, is := result.(interface{ length() int }); is && list.length() != r.size {
			// A server that cuts the list short has a limit too, though it gives no error.
			outcome.failure, outcome.tooLarge = errNull(r.method), list.length() > 0 && list.length() < r.size
		}
	}
	return outcome
}

func explainCode(method string, code int) *Unavailable {
	switch code {
	case codeNoHistory:
		return &Unavailable{Why: fmt.Sprintf("keeps no transaction history (error %d), so payments could not be found: use one that does", code), Lasting: true}
	case codeBehind:
		return &Unavailable{Why: fmt.Sprintf("is behind the chain (error %d)", code), Behind: true}
	case codeNoMethod:
		return &Unavailable{Why: "does not offer " + method + ": use one that does", Lasting: true}
	}
	return &Unavailable{Why: fmt.Sprint("answered with error ", code)}
}

func explainNetwork(err error) string {
	if _, ok := errors.AsType[*net.DNSError](err); ok {
		return "has a host name that does not resolve"
	}
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		return "did not answer in time"
	}
	if errors.Is(err, syscall.ECONNREFUSED) {
		return "refused the connection"
	}
	return "could not be reached, or dropped the connection"
}

// errNull is for a reply that lacks a value which every server must have.
func errNull(method string) *Unavailable {
	return &Unavailable{Why: "had no answer to " + method, Wait: time.Second}
}
