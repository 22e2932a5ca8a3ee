//go:build cluster || upgrade

package cluster

import (
	"testing"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/assert"
)

// The models restate the promises without the product's code. Each describes one subject: one
// account's name, one credential, or one account's code.

type model string

const (
	names       model = "name"
	credentials model = "credential"
	codes       model = "code"
)

// action is a model's input.
type action struct {
	verb verb
	name string // for write
}

type verb string

const (
	read, write            verb = "read", "write"
	use, revoke            verb = "use", "revoke"
	guessRight, guessWrong verb = "guess right", "guess wrong"
)

// outcome is a model's output.
type outcome struct {
	status int
	name   string // for read
}

// unknown is the status of a request that got 503 or no reply. Such an operation never returns, so
// the checker may place it anywhere after its call, or after everything else, where it has no effect.
const unknown = 0

func (o outcome) is(status int) bool { return o.status == status || o.status == unknown }

var models = map[model]porcupine.Model{
	names: newModel(firstName, func(name string, in action, out outcome) (bool, string) {
		if in.verb == write {
			return out.is(200), in.name
		}
		return out.is(200) && out.name == name, name
	}),

	// A credential's history begins once it has been handed out, so refusing it unrevoked is a lost write.
	credentials: newModel(true, func(live bool, in action, out outcome) (bool, bool) {
		switch {
		case in.verb == revoke:
			return out.is(200), false
		case live:
			return out.is(200), true
		default:
			return out.is(401), false
		}
	}),

	// No test lasts the ten minutes of a code or the fifteen of a lock.
	codes: newModel(codeState{}, func(s codeState, in action, out outcome) (bool, codeState) {
		switch {
		case s.failures == 5:
			return out.is(429), s
		case in.verb == guessRight && !s.used:
			return out.is(200), codeState{used: true}
		default:
			return out.is(400), codeState{s.used, s.failures + 1}
		}
	}),
}

type codeState struct {
	used     bool
	failures int
}

func newModel[State comparable](first State, step func(State, action, outcome) (bool, State)) porcupine.Model {
	return porcupine.Model{
		Init: func() any { return first },
		Step: func(state, in, out any) (bool, any) { return step(state.(State), in.(action), out.(outcome)) },
	}
}

func TestModelsTellLegalHistoriesFromIllegal(t *testing.T) {
	type step struct {
		action
		outcome
	}
	did := func(v verb, status int) step { return step{action{verb: v}, outcome{status: status}} }
	wrote := func(status int) step { return step{action{write, "B"}, outcome{status: status}} }
	saw := func(name string) step { return step{action{verb: read}, outcome{200, name}} }
	miss := did(guessWrong, 400)
	for title, c := range map[string]struct {
		model model
		legal bool
		steps []step
	}{
		"a lost write":                     {names, false, []step{wrote(200), saw(firstName)}},
		"an unanswered write, late":        {names, true, []step{wrote(unknown), saw(firstName), saw("B")}},
		"an unanswered write, undone":      {names, false, []step{wrote(unknown), saw("B"), saw(firstName)}},
		"a lost credential":                {credentials, false, []step{did(use, 401)}},
		"a revocation ignored":             {credentials, false, []step{did(revoke, 200), did(use, 200)}},
		"an unanswered revocation":         {credentials, true, []step{did(revoke, unknown), did(use, 200)}},
		"a code used twice":                {codes, false, []step{did(guessRight, 200), did(guessRight, 200)}},
		"a sixth guess":                    {codes, false, []step{miss, miss, miss, miss, miss, miss}},
		"an unanswered guess, counted":     {codes, true, []step{miss, miss, miss, miss, did(guessWrong, unknown), did(guessRight, 429)}},
		"an unanswered guess, not counted": {codes, true, []step{did(guessWrong, unknown), miss, miss, miss, miss, miss}},
		"a guess counted twice":            {codes, false, []step{miss, miss, miss, did(guessWrong, unknown), did(guessRight, 429)}},
	} {
		h := newHistory()
		for _, s := range c.steps {
			h.record(subject{c.model, title}, s.action, h.now(), s.outcome)
		}
		assert.Equal(t, c.legal, len(h.violations(t)) == 0, title)
	}
}
