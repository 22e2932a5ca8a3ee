package simulation

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"time"

	sol "github.com/gagliardetto/solana-go"

	"tipstack/internal/address"
)

const (
	accountsMethod    = "getMultipleAccounts"
	listMethod        = "getSignaturesForAddress"
	transactionMethod = "getTransaction"
	statusMethod      = "getSignatureStatuses"
)

// faultKind is one way in which real providers are wrong.
type faultKind string

const (
	refuses      faultKind = "refuses connections"
	silent       faultKind = "does not answer"
	fails        faultKind = "answers 500"
	throttles    faultKind = "answers 429"
	behind       faultKind = "is behind"
	indexBehind  faultKind = "has an index that is behind"
	omits        faultKind = "leaves entries out of lists"
	listsNothing faultKind = "gives empty lists"
	answersNull  faultKind = "answers null"
	prunes       faultKind = "prunes its history"
	capsCalls    faultKind = "refuses large calls"
	capsPages    faultKind = "shortens pages"
)

var faultKinds = []faultKind{refuses, silent, fails, throttles, behind, indexBehind, indexBehind, omits, omits, omits, listsNothing, answersNull, answersNull, prunes, capsCalls, capsPages}

// fault lasts from one time until another.
type fault struct {
	kind        faultKind
	from, until time.Time
	// method limits it to one method, unless it is empty. amount is the lag, or how much history is kept.
	method string
	amount time.Duration
	// salt decides which entries are left out.
	salt uint64
}

// provider is one RPC server.
type provider struct{ faults []fault }

// view is how a provider sees the chain during one call.
type view struct {
	*world
	faults []fault
	// at is the moment that it answers as of, indexAt the same for its index, and oldest where its history begins.
	at, indexAt, oldest time.Time
}

func (v view) has(kind faultKind) bool {
	return slices.ContainsFunc(v.faults, func(f fault) bool { return f.kind == kind })
}

func (w *world) viewOf(p *provider, method string) view {
	now := time.Now()
	v := view{world: w, at: now, indexAt: now.Add(-w.indexLag)}
	for _, f := range p.faults {
		if now.Before(f.from) || !now.Before(f.until) || f.method != "" && f.method != method {
			continue
		}
		switch v.faults = append(v.faults, f); f.kind {
		case behind:
			v.at = now.Add(-f.amount)
		case indexBehind:
			v.indexAt = now.Add(-f.amount)
		case prunes:
			v.oldest = now.Add(-f.amount)
		}
	}
	if v.at.Before(v.indexAt) {
		v.indexAt = v.at
	}
	return v
}

type object = map[string]any

type rpcOptions struct {
	Before         string
	Limit          int
	MinContextSlot uint64
}

// RoundTrip answers a call to the provider that the URL's host names.
func (w *world) RoundTrip(r *http.Request) (*http.Response, error) {
	var subject json.RawMessage
	var options rpcOptions
	call := struct {
		Method string
		Params []any
	}{Params: []any{&subject, &options}}
	if err := json.NewDecoder(r.Body).Decode(&call); err != nil {
		return nil, err
	}
	time.Sleep(40 * time.Millisecond)

	w.mu.Lock()
	w.calls++
	v := w.viewOf(w.providers[r.URL.Host[0]-'a'], call.Method)
	status, reply := http.StatusOK, object(nil)
	switch {
	case v.has(refuses), v.has(silent):
	case v.has(fails):
		status = http.StatusInternalServerError
	case v.has(throttles):
		status = http.StatusTooManyRequests
	default:
		reply = v.answer(call.Method, subject, options)
	}
	w.mu.Unlock()

	if v.has(silent) {
		<-r.Context().Done()
	}
	if v.has(silent) || v.has(refuses) {
		return nil, errors.New("no answer")
	}
	body, err := json.Marshal(reply)
	return &http.Response{StatusCode: status, Header: http.Header{}, Body: io.NopCloser(bytes.NewReader(body))}, err
}

func rpcError(code int) object { return object{"error": object{"code": code}} }

func (v view) answer(method string, subject json.RawMessage, options rpcOptions) object {
	var one string
	var many []string
	_, _ = json.Unmarshal(subject, &one), json.Unmarshal(subject, &many) // it is one of them at most
	slot := v.chain.slotAt(v.at)
	inContext := func(value any) object {
		return object{"result": object{"context": object{"slot": slot}, "value": value}}
	}
	switch {
	case options.MinContextSlot > slot:
		return rpcError(-32016)
	case v.has(capsCalls) && len(many) > 5:
		return rpcError(-32615)
	case len(many) > 256, method == accountsMethod && len(many) > 100, options.Limit > 1000, v.has(capsCalls) && options.Limit > 40:
		return rpcError(-32602)
	}
	values := []any{}
	switch method {
	case "getGenesisHash":
		return object{"result": "mainnet"}
	case "getMinimumBalanceForRentExemption":
		return object{"result": 890_880}
	case "getFirstAvailableBlock":
		if v.oldest.IsZero() {
			return object{"result": 0}
		}
		return object{"result": v.chain.slotAt(v.oldest)}
	case "getLatestBlockhash":
		blockhash := sol.Hash{31: 1}
		binary.LittleEndian.PutUint64(blockhash[:], slot)
		return inContext(object{"blockhash": blockhash, "lastValidBlockHeight": slot + 150})
	case accountsMethod:
		for _, name := range many {
			values = append(values, v.account(sol.MustPublicKeyFromBase58(name), slot))
		}
		return inContext(values)
	case statusMethod:
		for _, signature := range many {
			t := v.chain.bySignature[signature]
			if t == nil || !t.onChainAt(v.at) || t.landedAt.Before(v.oldest) || v.has(answersNull) {
				values = append(values, nil)
			} else {
				values = append(values, v.status(t))
			}
		}
		return inContext(values)
	case listMethod:
		return v.list(sol.MustPublicKeyFromBase58(one), options)
	case transactionMethod:
		if t := v.chain.bySignature[one]; v.indexed(t) && !v.has(answersNull) {
			return object{"result": v.transaction(t)}
		}
		return object{"result": nil}
	}
	panic("the service called " + method)
}

func (v view) indexed(t *transaction) bool {
	return t != nil && t.onChainAt(v.at) && !t.landedAt.After(v.indexAt) && !t.landedAt.Before(v.oldest)
}

func (v view) omitted(t *transaction) bool {
	return slices.ContainsFunc(v.faults, func(f fault) bool { return f.kind == omits && f.salt>>(t.number%64)&1 == 1 })
}

func (v view) list(account sol.PublicKey, options rpcOptions) object {
	if options.Before != "" && !v.indexed(v.chain.bySignature[options.Before]) {
		return rpcError(-32020)
	}
	limit := options.Limit
	if v.has(capsPages) {
		limit = min(limit, 3)
	}
	page, begun := []object{}, options.Before == ""
	for _, t := range slices.Backward(v.chain.byAddress[account]) {
		if begun && len(page) < limit && v.indexed(t) && !v.omitted(t) && !v.has(listsNothing) {
			page = append(page, v.status(t))
		}
		begun = begun || t.signature == options.Before
	}
	return object{"result": page}
}

func (t *transaction) err() any {
	if t.failed {
		return "InstructionError"
	}
	return nil
}

func (v view) status(t *transaction) object {
	v.shown[t] = append(v.shown[t], time.Now())
	stage := "confirmed"
	if !t.finalAt.After(v.at) {
		stage = "finalized"
	}
	return object{"signature": t.signature, "slot": t.slot, "blockTime": t.landedAt.Unix(), "err": t.err(), "confirmationStatus": stage}
}

func (v view) transaction(t *transaction) object {
	v.shown[t] = append(v.shown[t], time.Now())
	if _, known := v.firstRead[t]; !known {
		v.firstRead[t] = time.Now()
	}
	split := func(balances []uint64) (lamports []uint64, tokens []object) {
		for i, key := range t.keys {
			lamports = append(lamports, balances[i])
			if owner, isTokenAccount := v.chain.owners[key]; isTokenAccount {
				lamports[i] = 2_039_280
				tokens = append(tokens, object{
					"accountIndex": i, "mint": address.USDCMint, "owner": owner, "programId": sol.TokenProgramID,
					"uiTokenAmount": object{"amount": strconv.FormatUint(balances[i], 10)},
				})
			}
		}
		return lamports, tokens
	}
	meta := object{"err": t.err()}
	meta["preBalances"], meta["preTokenBalances"] = split(t.before)
	meta["postBalances"], meta["postTokenBalances"] = split(t.after)
	return object{"slot": t.slot, "blockTime": t.landedAt.Unix(), "transaction": []string{t.wire, "base64"}, "meta": meta}
}

var (
	usdcMint     = sol.MustPublicKeyFromBase58(address.USDCMint)
	priceAccount = sol.MustPublicKeyFromBase58("7AviUf9nL62mcxNbQGKm4nKDQnPjswo6c5MX4D57HmyE")
	tokenProgram = sol.TokenProgramID.String()
)

func (v view) account(key sol.PublicKey, slot uint64) object {
	shown := func(lamports uint64, program string, data []byte) object {
		return object{"lamports": lamports, "owner": program, "data": []string{base64.StdEncoding.EncodeToString(data), "base64"}}
	}
	data := make([]byte, 165)
	owner, isTokenAccount := v.chain.owners[key]
	switch _, exists := v.chain.opening[key]; {
	case key == sol.SysVarClockPubkey:
		binary.LittleEndian.PutUint64(data, slot)
		binary.LittleEndian.PutUint64(data[32:], uint64(v.at.Unix()))
		return shown(1, "Sysvar1111111111111111111111111111111111111", data[:40])
	case key == usdcMint:
		data[44] = 6
		return shown(1, tokenProgram, data[:82])
	case key == priceAccount:
		data[40] = 1
		_, _ = hex.Decode(data[41:], []byte("ef0d8b6fda2ceba41da15d4095d1da392a0d2f8ed0c6c7bc0f4cfac8c280b56d"))
		binary.LittleEndian.PutUint64(data[73:], uint64(98+v.at.Unix()/60%5)) // dollars, moving each minute
		binary.LittleEndian.PutUint64(data[93:], uint64(v.at.Unix()))
		return shown(1, "rec2HHDDnjLfj4kE7VyEtFA1HPGQLK33259532cRyHp", data[:134])
	case isTokenAccount:
		copy(data, slices.Concat(usdcMint[:], owner[:]))
		binary.LittleEndian.PutUint64(data[64:], v.chain.balance(key, v.at))
		data[108] = 1
		return shown(2_039_280, tokenProgram, data)
	case exists:
		return shown(v.chain.balance(key, v.at), "11111111111111111111111111111111", nil)
	}
	return nil
}

func (f fault) describe(began time.Time) string {
	return fmt.Sprintf("%s (%s, by %s) from %s until %s", f.kind, f.method, f.amount, f.from.Sub(began), f.until.Sub(began))
}
