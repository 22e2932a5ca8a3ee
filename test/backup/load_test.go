//go:build backup

package backup

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"tipstack/internal/address"
	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

const writersInALoad, accountsOfAWriter = 2, 2

// load changes accounts, and remembers every state that they have had. Its writers run at the same time. Each sends
// one write after the other to accounts of its own, so a real state holds a prefix of each writer's writes.
type load struct {
	writers [writersInALoad]*writer
}

type writer struct {
	accounts [accountsOfAWriter]account
	random   *rand.Rand
	// history starts with the state after registration. No state occurs twice.
	history []write
	// count numbers the writes. It is not reset when history is cut, so a lost write is never sent again.
	count int
}

type account struct{ id, email, session string }

type write struct {
	after [accountsOfAWriter]accountState
	// acknowledged is zero if no answer came. The write may have been stored all the same.
	sent, acknowledged time.Time
}

// accountState is what the API shows of an account. Every write changes at least two records in one commit, so
// half a commit gives a state that is in no history.
type accountState struct {
	// Name is stored in the account's record, and PublicName in the creator's.
	Name, PublicName string
	// Keys has the names of the API keys, sorted. They are stored in the creator's record.
	Keys []string
	// Events is the activity log, newest first. Each entry is a record of its own, so a write that is missing from the
	// middle of a backup shows here even after later writes have replaced the two other records.
	Events []string
}

func (s *accountState) logEvent(kind, detail string) {
	const eventsKept = 100
	s.Events = append([]string{kind + " " + detail}, s.Events[:min(len(s.Events), eventsKept-1)]...)
}

// position says how many of each writer's writes a state holds.
type position [writersInALoad]int

func (p position) includes(other position) bool {
	for i := range p {
		if p[i] < other[i] {
			return false
		}
	}
	return true
}

// register makes an account that can be tipped.
func register(t *testing.T, api program.Client, email string) account {
	t.Helper()
	reply := ok(t, api, "POST", "/auth/register", object{"email": email, "password": password, "name": "Ann Lee"})
	a := account{reply.Text("user.id"), email, reply.Text("auth.accessToken")}
	ok(t, api.As(a.session), "PATCH", "/creators/me", object{"walletAddress": wallet})
	return a
}

func newLoad(t *testing.T, api program.Client, seed uint64) *load {
	t.Helper()
	l := new(load)
	for i := range l.writers {
		w := &writer{random: rand.New(rand.NewPCG(seed, uint64(i)))}
		for j := range w.accounts {
			w.accounts[j] = register(t, api, fmt.Sprintf("writer%d.account%d@example.com", i, j))
		}
		w.history, l.writers[i] = []write{{after: w.read(t, api)}}, w
	}
	return l
}

func (a account) tip() object {
	return object{"creatorId": a.id, "amount": 5, "inputTokenMint": address.USDCMint, "sourceWalletAddress": supporter}
}

func objects(reply program.Reply, list string) (all []object) {
	items, _ := reply.Field(list).([]any)
	for _, item := range items {
		all = append(all, item.(object))
	}
	return all
}

// read returns the state of the writer's accounts. It stores only intents, which are not shipped.
func (w *writer) read(t *testing.T, api program.Client) (states [accountsOfAWriter]accountState) {
	t.Helper()
	for i, a := range w.accounts {
		owner, state := api.As(a.session), &states[i]
		state.Name = ok(t, owner, "GET", "/auth/me", nil).Text("user.name")
		intent := ok(t, api, "POST", "/checkout/"+a.id+"/intents", a.tip()).Text("intentId")
		state.PublicName = ok(t, api, "GET", "/pay/"+intent, nil).Text("label")
		for _, key := range objects(ok(t, owner, "GET", "/creators/api-keys", nil), "keys") {
			state.Keys = append(state.Keys, key["name"].(string))
		}
		slices.Sort(state.Keys)
		for _, event := range objects(ok(t, owner, "GET", "/auth/activity", nil), "activity") {
			state.Events = append(state.Events, fmt.Sprintf("%v %v", event["type"], event["detail"]))
		}
	}
	return states
}

// record adds a write to the history, and sends it. change gives the state that the write must lead to.
func (w *writer) record(account int, change func(*accountState), send func() error) error {
	next := write{after: w.history[len(w.history)-1].after, sent: time.Now()}
	change(&next.after[account])
	err := send()
	if err == nil {
		next.acknowledged = time.Now()
	}
	w.history = append(w.history, next)
	return err
}

func (w *writer) nextName() string {
	w.count++
	return fmt.Sprintf("Write %07d", w.count)
}

// rename repeats its request while the answer is 503, which a cluster gives while it changes its leader.
func (w *writer) rename(api program.Client) error {
	i, name := w.random.IntN(len(w.accounts)), w.nextName()
	return w.record(i, func(s *accountState) { s.Name, s.PublicName = name, name }, func() (err error) {
		unavailable := poll.Wait(program.Patience, "the rename is served", func() error {
			var reply program.Reply
			if reply, err = api.As(w.accounts[i].session).OK("PATCH", "/creators/me", object{"name": name}); reply.Status == http.StatusServiceUnavailable {
				return err
			}
			return nil
		})
		return errors.Join(unavailable, err)
	})
}

// replaceKey makes an API key, or revokes the oldest if the account has three.
func (w *writer) replaceKey(api program.Client) error {
	i := w.random.IntN(len(w.accounts))
	owner, keys := api.As(w.accounts[i].session), w.history[len(w.history)-1].after[i].Keys
	if len(keys) < 3 {
		name := w.nextName()
		return w.record(i, func(s *accountState) {
			s.Keys = append(slices.Clone(keys), name)
			s.logEvent("key_created", name)
		}, func() error {
			_, err := owner.OK("POST", "/creators/api-keys", object{"name": name})
			return err
		})
	}
	listed, err := owner.OK("GET", "/creators/api-keys", nil)
	if err != nil {
		return err
	}
	for _, key := range objects(listed, "keys") {
		if key["name"] == keys[0] {
			return w.record(i, func(s *accountState) {
				s.Keys = keys[1:]
				s.logEvent("key_revoked", key["id"].(string))
			}, func() error {
				_, err := owner.OK("DELETE", fmt.Sprint("/creators/api-keys/", key["id"]), nil)
				return err
			})
		}
	}
	return fmt.Errorf("the key %q is not in %v", keys[0], listed.Body)
}

// anyWrite makes one write of any kind. Sometimes it first opens an intent, so that the store also commits records
// that are not shipped.
func (w *writer) anyWrite(api program.Client) error {
	if a := w.accounts[0]; w.random.IntN(4) == 0 {
		if _, err := api.OK("POST", "/checkout/"+a.id+"/intents", a.tip()); err != nil {
			return err
		}
	}
	if w.random.IntN(2) == 0 {
		return w.rename(api)
	}
	return w.replaceKey(api)
}

// writeSome makes a few writes with each writer, and returns the position after them.
func (l *load) writeSome(t *testing.T, api program.Client) (p position) {
	t.Helper()
	for i, w := range l.writers {
		for range 5 {
			require.NoError(t, w.anyWrite(api))
		}
		p[i] = len(w.history) - 1
	}
	return p
}

// running is a load whose writers are at work.
type running struct {
	stopping atomic.Bool
	writers  sync.WaitGroup
	failures [writersInALoad]error
}

// start has each writer repeat step, with pauses of up to 30 ms. A writer ends at its first failure.
func (l *load) start(t *testing.T, api program.Client, step func(*writer, program.Client) error) *running {
	r := new(running)
	for i, w := range l.writers {
		r.writers.Go(func() {
			for !r.stopping.Load() {
				if err := step(w, api); err != nil {
					if !r.stopping.Load() {
						r.failures[i] = err
					}
					return
				}
				time.Sleep(time.Duration(w.random.Int64N(int64(30 * time.Millisecond))))
			}
		})
	}
	t.Cleanup(func() { r.stopping.Store(true) })
	return r
}

// stop ends the load, and requires that no write has failed so far.
func (r *running) stop(t *testing.T) {
	t.Helper()
	r.kill(t)
}

// kill kills nodes in the middle of the load, and returns when that was. Only the writes under way may fail.
func (r *running) kill(t *testing.T, nodes ...*node) time.Time {
	t.Helper()
	r.stopping.Store(true)
	killed := time.Now()
	for _, n := range nodes {
		n.Kill()
	}
	r.writers.Wait()
	require.NoError(t, errors.Join(r.failures[:]...))
	return killed
}

// positionOf requires that a node holds a state that the load has really produced, and returns which. Such a state
// holds a prefix of each writer's writes, and lacks no write that was acknowledged before one that it holds was sent.
func (l *load) positionOf(t *testing.T, api program.Client) (p position) {
	t.Helper()
	for i, w := range l.writers {
		state := w.read(t, api)
		p[i] = slices.IndexFunc(w.history, func(made write) bool { return reflect.DeepEqual(made.after, state) })
		require.GreaterOrEqual(t, p[i], 0, "writer %d never produced the state %+v", i, state)
	}
	if missing := l.oldestMissing(p); !missing.IsZero() {
		require.False(t, missing.Before(l.newestHeld(p)), "position %v lacks a write from %s, but holds one from %s", p, missing, l.newestHeld(p))
	}
	return p
}

// oldestMissing returns when the first write that p lacks was acknowledged. It is zero if p lacks no such write.
func (l *load) oldestMissing(p position) (oldest time.Time) {
	for i, w := range l.writers {
		if missing := w.history[p[i]+1:]; len(missing) > 0 && !missing[0].acknowledged.IsZero() {
			if oldest.IsZero() || missing[0].acknowledged.Before(oldest) {
				oldest = missing[0].acknowledged
			}
		}
	}
	return oldest
}

// newestHeld returns when the last write that p holds was sent.
func (l *load) newestHeld(p position) (newest time.Time) {
	for i, w := range l.writers {
		if sent := w.history[p[i]].sent; sent.After(newest) {
			newest = sent
		}
	}
	return newest
}

// lossAt returns how long before a kill the oldest write that p lacks was acknowledged.
func (l *load) lossAt(killed time.Time, p position) time.Duration {
	if missing := l.oldestMissing(p); !missing.IsZero() {
		return max(killed.Sub(missing), 0)
	}
	return 0
}

// continueFrom forgets the writes after p, because the node that gets the next writes does not have them.
func (l *load) continueFrom(p position) {
	for i, w := range l.writers {
		w.history = w.history[:p[i]+1]
		if last := &w.history[p[i]]; last.acknowledged.IsZero() {
			last.acknowledged = time.Now()
		}
	}
}

// fork returns a load for a second node, which starts at p. The two loads never produce the same new state.
func (l *load) fork(p position) *load {
	forked := new(load)
	for i, w := range l.writers {
		forked.writers[i] = &writer{w.accounts, rand.New(rand.NewPCG(w.random.Uint64(), 0)), slices.Clone(w.history), w.count + 1_000_000}
	}
	forked.continueFrom(p)
	return forked
}
