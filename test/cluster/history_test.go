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

	"tipstack/test/internal/program"
)

type subject struct {
	model model
	id    string
}

// probe is a request, and what it means to a model.
type probe struct {
	subject
	action
	request
}

func (a *account) readName() probe {
	return probe{subject{names, a.email}, action{verb: read}, me(a.session)}
}

func (a *account) writeName(name string) probe {
	return probe{subject{names, a.email}, action{write, name}, a.rename(name)}
}

func (a *account) onKey(v verb, r request) probe {
	return probe{subject{credentials, "key of " + a.email}, action{verb: v}, r}
}

func (a *account) onSpareSession(v verb, r func(string) request) probe {
	return probe{subject{credentials, "session of " + a.email}, action{verb: v}, r(a.spareSession)}
}

func (a *account) tryCode(v verb) probe {
	code := a.wrongCode()
	if v == guessRight {
		code = a.code
	}
	return probe{subject{codes, a.email}, action{verb: v}, a.guess(code)}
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
		return unknown // it never left
	case err != nil, reply.Status == http.StatusServiceUnavailable:
		reply = program.Reply{Status: unknown}
	}
	h.record(p.subject, p.action, called, outcome{reply.Status, reply.Text("user.name")})
	return reply.Status
}

// insist sends a probe until it gets a verdict.
func (h *history) insist(n *node, p probe) (status int) {
	await(n.t, func() error {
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
		if in.verb == read || in.verb == use {
			return // it changed nothing and told nothing
		}
		returned = math.MaxInt64
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.operations[s] = append(h.operations[s], porcupine.Operation{Input: in, Call: called, Output: out, Return: returned})
}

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
		result := porcupine.CheckOperationsTimeout(models[s.model], operations, program.Patience)
		require.NotEqual(t, porcupine.Unknown, result, "the checker gave up on %s", describe(s, operations))
		if result == porcupine.Illegal {
			found[s.model] = append(found[s.model], describe(s, operations))
		}
	}
	return found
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
