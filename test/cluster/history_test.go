//go:build cluster || upgrade

package cluster

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

// subject is the one thing that a model describes, such as the name of one account.
type subject struct {
	model model
	id    string
}

// meaning is the action that a request performs on one subject.
type meaning struct {
	subject
	action
}

// probe is a request, with its meaning in each model that it touches.
type probe struct {
	request
	meanings []meaning
	// shows reduces a reply to what the model compares, if it compares anything.
	shows func(program.Reply) string
}

func (r request) means(m model, id string, in action) probe {
	return probe{request: r, meanings: []meaning{{subject{m, id}, in}}}
}

func (a *account) readName() probe {
	p := me(a.session).means(names, a.email, action{verb: read})
	p.shows = func(reply program.Reply) string { return reply.Text("user.name") }
	return p
}

func (a *account) writeName(name string) probe {
	return a.rename(name).means(names, a.email, action{write, name})
}

func (a *account) onKey(v verb, r request) probe {
	return r.means(credentials, "key of "+a.email, action{verb: v})
}

func (a *account) onSpareSession(v verb, r func(string) request) probe {
	return r(a.spareSession).means(credentials, "session of "+a.email, action{verb: v})
}

func (a *account) endKey() probe {
	return a.changing(a.onKey(revoke, a.revokeKey()), "-keys/"+firstKey, "+activity/key_revoked "+a.keyID)
}

func (a *account) endSpareSession() probe {
	return a.changing(a.onSpareSession(revoke, logout), "-sessions/spare", "+activity/signed_out")
}

func (a *account) tryCode(v verb) probe {
	code := a.wrongCode()
	if v == guessRight {
		code = a.code
	}
	return a.guess(code).means(codes, a.email, action{verb: v})
}

// reads are the probes that no model counts as a change.
func (a *account) reads() []probe {
	return []probe{a.readName(), a.onKey(use, a.mint()), a.onSpareSession(use, me)}
}

// history is what clients asked and were told. Its clock counts events.
type history struct {
	clock      atomic.Int64
	mu         sync.Mutex
	operations map[subject][]porcupine.Operation
}

func newHistory() *history { return &history{operations: map[subject][]porcupine.Operation{}} }

func (h *history) now() int64 { return h.clock.Add(1) }

// send records a probe and returns its status.
func (h *history) send(n *node, p probe) int {
	called := h.now()
	reply, err := p.to(n)
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		return unknown // the request reached no node
	case err != nil, reply.Status == http.StatusServiceUnavailable:
		reply = program.Reply{Status: unknown}
	}
	out := outcome{status: reply.Status}
	if p.shows != nil {
		out.name = p.shows(reply)
	}
	for _, m := range p.meanings {
		h.record(m.subject, m.action, called, out)
	}
	return reply.Status
}

// insist sends a probe until it gets an answer other than 503.
func (h *history) insist(n *node, p probe) (status int) {
	poll.UntilNoError(n.t, program.Patience, "the request is answered", func() error {
		if status = h.send(n, p); status == unknown {
			return fmt.Errorf("%s gives no verdict on %s", n.address, p.path)
		}
		return nil
	})
	return status
}

func (h *history) record(s subject, in action, called int64, out outcome) {
	returned := h.now()
	if out.status == unknown {
		if in.onlyReads() {
			return // it changed nothing and told nothing
		}
		returned = math.MaxInt64
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.operations[s] = append(h.operations[s], porcupine.Operation{Input: in, Call: called, Output: out, Return: returned})
}

// verdict is a kind of answer: the action that was asked for, and the status that it got.
type verdict struct {
	verb   verb
	status int
}

// verdictsSince counts the answers to what was asked after a time.
func (h *history) verdictsSince(start int64) map[verdict]int {
	h.mu.Lock()
	defer h.mu.Unlock()
	counts := map[verdict]int{}
	for _, operations := range h.operations {
		for _, o := range operations {
			if o.Call > start {
				counts[verdict{o.Input.(action).verb, o.Output.(outcome).status}]++
			}
		}
	}
	return counts
}

// violations lists, by model, the subjects' histories that no order of events explains.
func (h *history) violations(t *testing.T) map[model][]string {
	t.Helper()
	h.mu.Lock()
	defer h.mu.Unlock()
	found := map[model][]string{}
	for s, operations := range h.operations {
		result := checkLinearizable(models[s.model], withoutImpliedReads(operations))
		require.NotEqual(t, porcupine.Unknown, result, "the checker gave up on %s", describe(s, operations))
		if result == porcupine.Illegal {
			found[s.model] = append(found[s.model], describe(s, operations))
		}
	}
	return found
}

// checkLinearizable lets equal operations that got no answer take effect only in the order of their calls. That loses
// no explanation, since such operations can swap places. Without it, the checker would try every subset of them.
func checkLinearizable(m porcupine.Model, operations []porcupine.Operation) porcupine.CheckResult {
	type unanswered struct {
		action
		rank int // among the equal operations
	}
	type state struct {
		inner any
		taken string // for each of kinds, one rune: how many of that kind have taken effect
	}
	var kinds []action
	counts := map[action]int{}
	operations = slices.SortedFunc(slices.Values(operations), func(a, b porcupine.Operation) int { return int(a.Call - b.Call) })
	for i, o := range operations {
		if in := o.Input.(action); o.Output.(outcome).status == unknown {
			if counts[in] == 0 {
				kinds = append(kinds, in)
			}
			operations[i].Input = unanswered{in, counts[in]}
			counts[in]++
		}
	}
	return porcupine.CheckOperationsTimeout(porcupine.Model{
		Init: func() any { return state{m.Init(), string(make([]rune, len(kinds)))} },
		Step: func(before, in, out any) (bool, any) {
			s := before.(state)
			if u, isUnanswered := in.(unanswered); isUnanswered {
				taken, kind := []rune(s.taken), slices.Index(kinds, u.action)
				if int(taken[kind]) != u.rank {
					return false, s
				}
				taken[kind]++
				in, s.taken = u.action, string(taken)
			}
			legal, after := m.Step(s.inner, in, out)
			return legal, state{after, s.taken}
		},
	}, operations, program.Patience)
}

// withoutImpliedReads leaves out a read if an equal read began and ended during it, with the same answer.
// Any order that explains the inner read also explains the outer one. Reads pile up during a fault, and each doubles the search.
func withoutImpliedReads(operations []porcupine.Operation) []porcupine.Operation {
	return slices.DeleteFunc(slices.Clone(operations), func(outer porcupine.Operation) bool {
		return outer.Input.(action).onlyReads() && slices.ContainsFunc(operations, func(inner porcupine.Operation) bool {
			return inner.Input == outer.Input && inner.Output == outer.Output && inner.Call > outer.Call && inner.Return < outer.Return
		})
	})
}

func (h *history) expectLinearizable(t *testing.T) {
	t.Helper()
	for m, histories := range h.violations(t) {
		t.Errorf("%d histories break the %s model, such as %s", len(histories), m, histories[0])
	}
}

func describe(s subject, operations []porcupine.Operation) string {
	lines := []string{s.id + ":"}
	for _, o := range slices.SortedFunc(slices.Values(operations), func(a, b porcupine.Operation) int { return int(a.Call - b.Call) }) {
		lines = append(lines, fmt.Sprintf("%d..%d %v -> %v", o.Call, o.Return, o.Input, o.Output))
	}
	return strings.Join(lines, "\n")
}
