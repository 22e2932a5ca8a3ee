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
	codeNoMethod  = -32601
)

// aboutOneTransaction are the errors for a block that the server lacks, and for a version that it
// cannot show. They pause nothing, or a stranger could stop all payments with one transaction.
var aboutOneTransaction = []int{-32004, -32007, -32009, -32015}

type options = map[string]any

// inContext is a result with the slot at which it was true.
type inContext[T any] struct {
	Context struct{ Slot uint64 }
	Value   T
}

// response is how a call went.
type response struct {
	failure              *Unavailable
	unreached, throttled bool
	methodLimit          int
}

// post makes one call. It leaves result alone when the server cannot show a transaction.
func post(client *http.Client, url string, result any, method string, params []any) (r response) {
	body, _ := json.Marshal(map[string]any{"jsonrpc": "2.0", "id": 1, "method": method, "params": append([]any{}, params...)})
	answer, err := client.Post(url, "application/json", bytes.NewReader(body))
	if err != nil {
		return response{failure: &Unavailable{Why: explainNetwork(err)}, unreached: true}
	}
	defer answer.Body.Close()
	r.methodLimit, _ = strconv.Atoi(answer.Header.Get("X-Ratelimit-Method-Limit"))
	if answer.StatusCode != http.StatusOK {
		r.failure = &Unavailable{Why: fmt.Sprint("answered HTTP ", answer.StatusCode), Wait: retryAfter(answer.Header.Get("Retry-After"))}
		r.throttled = answer.StatusCode == http.StatusTooManyRequests
		return r
	}
	var reply struct {
		Result json.RawMessage
		Error  *struct{ Code int }
	}
	err = json.NewDecoder(io.LimitReader(answer.Body, maxReply)).Decode(&reply)
	optional := method == getTransaction
	switch {
	case err == nil && reply.Error != nil:
		if code := reply.Error.Code; !optional || !slices.Contains(aboutOneTransaction, code) {
			r.failure, r.throttled = explainCode(method, code), code == http.StatusTooManyRequests
		}
	case err == nil && !optional && string(reply.Result) == "null":
		r.failure = errNull(method)
	case err != nil || json.Unmarshal(reply.Result, result) != nil:
		r.failure = &Unavailable{Why: "sent a reply that cannot be read"}
	}
	return r
}

func explainCode(method string, code int) *Unavailable {
	switch code {
	case codeNoHistory:
		return &Unavailable{Why: fmt.Sprintf("keeps no transaction history (error %d), so payments could not be found: use one that does", code), Lasting: true}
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

// errNull is for a null where the server owes a value.
func errNull(method string) *Unavailable {
	return &Unavailable{Why: "had no answer to " + method, Wait: time.Second}
}
