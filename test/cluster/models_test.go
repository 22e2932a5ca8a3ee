//go:build cluster || upgrade

package cluster

import (
	"slices"
	"strings"
	"testing"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/assert"
)

// The models restate the promises without the product's code. Each describes one subject: one
// account's name, one credential, one account's code, or all of one account's lists.

type model string

const (
	names       model = "name"
	credentials model = "credential"
	codes       model = "code"
	lists       model = "lists"
)

// action is a model's input.
type action struct {
	verb verb
	// name is the new name for write, and the list's name for list. For change it is a comma-separated
	// list of entries, each +LIST/TEXT to add or -LIST/TEXT to remove.
	name string
}

func (a action) onlyReads() bool { return a.verb == read || a.verb == use || a.verb == list }

type verb string

const (
	read, write            verb = "read", "write"
	use, revoke            verb = "use", "revoke"
	guessRight, guessWrong verb = "guess right", "guess wrong"
	list, change           verb = "list", "change"
)

// outcome is a model's output.
type outcome struct {
	status int
	// name is the account's name for read. For list it is the entries, as joined returns them.
	name string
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

	// A credential's history begins once it has been handed out, so a refusal before any revocation means a lost write.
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

	// This model has no clock: no test guesses after a code expires (10 minutes) or a lock ends (15 minutes).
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

	// The lists are one state, so a change must show in all of them at one moment, and once.
	lists: newModel("", func(state string, in action, out outcome) (bool, string) {
		entries := split(state)
		if in.verb == list {
			shown := slices.DeleteFunc(entries, func(entry string) bool { return !strings.HasPrefix(entry, in.name+"/") })
			return out.is(200) && out.name == joined(shown), state
		}
		for _, edit := range split(in.name) {
			if edit[0] == '+' {
				entries = append(entries, edit[1:])
			} else {
				entries = slices.DeleteFunc(entries, func(entry string) bool { return entry == edit[1:] })
			}
		}
		return out.is(200), joined(entries)
	}),
}

func split(entries string) []string {
	return strings.FieldsFunc(entries, func(r rune) bool { return r == ',' })
}

// joined sorts the entries. Otherwise the checker would try every order of the changes that got no answer.
func joined(entries []string) string { return strings.Join(slices.Sorted(slices.Values(entries)), ",") }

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
	made := func(status int) step { return step{action{change, "+keys/k,+activity/made"}, outcome{status: status}} }
	revoked := step{action{change, "-keys/k"}, outcome{status: 200}}
	listed := func(name, entries string) step { return step{action{list, name}, outcome{200, entries}} }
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
		"lists that follow their changes":  {lists, true, []step{made(200), listed("keys", "keys/k"), revoked, listed("keys", ""), listed("activity", "activity/made")}},
		"a stale list":                     {lists, false, []step{made(200), listed("activity", "")}},
		"a removed entry, back":            {lists, false, []step{made(200), revoked, listed("keys", "keys/k")}},
		"an unanswered change, late":       {lists, true, []step{made(unknown), listed("activity", ""), listed("keys", "keys/k")}},
		"an unanswered change, by half":    {lists, false, []step{made(unknown), listed("keys", "keys/k"), listed("activity", "")}},
		"an unanswered change, twice":      {lists, false, []step{made(unknown), listed("keys", "keys/k,keys/k")}},
		"a sixth guess, after many":        {codes, false, append(slices.Repeat([]step{did(guessWrong, unknown)}, 40), miss, miss, miss, miss, miss, miss)},
		"a guess counted twice":            {codes, false, []step{miss, miss, miss, did(guessWrong, unknown), did(guessRight, 429)}},
	} {
		h := newHistory()
		for _, s := range c.steps {
			h.record(subject{c.model, title}, s.action, h.now(), s.outcome)
		}
		assert.Equal(t, c.legal, len(h.violations(t)) == 0, title)
	}
}

func TestOnlyImpliedReadsAreLeftOut(t *testing.T) {
	saw := func(name string, called, returned int64) porcupine.Operation {
		return porcupine.Operation{Input: action{verb: read}, Output: outcome{200, name}, Call: called, Return: returned}
	}
	guessed := func(called, returned int64) porcupine.Operation {
		return porcupine.Operation{Input: action{verb: guessWrong}, Output: outcome{status: 400}, Call: called, Return: returned}
	}
	kept := []porcupine.Operation{saw("A", 4, 6), saw("A", 5, 7), saw("B", 2, 9), guessed(10, 13), guessed(11, 12)}
	assert.Equal(t, kept, withoutImpliedReads(append(slices.Clone(kept), saw("A", 3, 8))))
}
