package simulation

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/creator"
	"tipstack/actors/internal/handout"
	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/actors/watcher"
	"tipstack/internal/masterkey"
	"tipstack/internal/solana"
	"tipstack/internal/token"
	"tipstack/persistence"
)

var tokens = token.NewIssuer(masterkey.Generate(), "https://tips.example")

// node is one run of the service, from its start until it is killed.
type node struct {
	store     *store
	chain     *solana.Client
	watcher   *watcher.Watcher
	startedAt time.Time
	alive     context.Context
	kill      func()
	// turns stands in for the actors' mailboxes.
	turns sync.Mutex
}

var errKilled = pb.Unavailable("The node has been killed.")

func (w *world) startNode(records *store) *node {
	n := &node{store: records, startedAt: time.Now()}
	urls := []string{"http://a", "http://b", "http://c"}[:len(w.providers)]
	log := slog.New(slog.DiscardHandler)
	var err error
	n.chain, err = solana.NewClient(strings.Join(urls, ","), 8, time.Now, log, solana.WithTransport(w))
	require.NoError(w.t, err)
	tell := func(_ context.Context, creatorID string, m proto.Message) error {
		_, err := n.ask(&pb.Envelope{Id: creatorID}, m)
		if report, _ := m.(*pb.ReportPayment); report.GetGiveUp() && err == nil {
			w.watchEnded.Store(report.IntentId, time.Now())
		}
		w.note("reported %T %v: %v", m, m, err)
		return err
	}
	n.watcher = watcher.New(watcher.Config{
		Records: records, Chain: n.chain, Log: log, Now: time.Now, Pace: 2 * time.Second, Owns: func(string) bool { return true }, Tell: tell,
		Report: func(ctx context.Context, creatorID string, m *pb.ReportPayment) error { return tell(ctx, creatorID, m) },
	})
	var cancel func()
	n.alive, cancel = context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { n.watcher.Run(n.alive) })
	running.Go(func() {
		monitoring, stop := context.WithDeadline(n.alive, w.chain.began.Add(w.probedFor))
		defer stop()
		n.chain.Monitor(monitoring)
	})
	n.kill = func() {
		cancel()
		running.Wait()
	}
	return n
}

// ask runs one turn of a creator, as the actor runtime does.
func (n *node) ask(to *pb.Envelope, body proto.Message) (proto.Message, error) {
	n.turns.Lock()
	defer n.turns.Unlock()
	if n.alive.Err() != nil {
		return nil, errKilled
	}
	to.Kind = pb.Envelope_CREATOR
	state, key, effects := creator.New(), persistence.CreatorKey(to.Id), &turn.Effects{Format: persistence.Format}
	version, err := n.store.Get(key, state.Snapshot())
	if err != nil {
		panic(err)
	}
	effects.Batch.Require(key, version)
	env := &turn.Env{Records: n.store, Tokens: tokens, MayWatch: func(string) bool { return true }}
	answer, err := state.Handle(turn.New(env, to, time.Now(), effects), body)
	if _, refused := errors.AsType[*pb.Refusal](err); err != nil && !refused || effects.Err != nil {
		panic(errors.Join(err, effects.Err))
	}
	if effects.Changed {
		if _, err := effects.Put(key, state.Snapshot()); err != nil {
			panic(err)
		}
	}
	n.store.apply(&effects.Batch)
	if nudge := effects.Nudge; nudge != nil && nudge.Watch != nil {
		n.watcher.Add(nudge.IntentID, nudge.Watch, nudge.Client)
	} else if nudge != nil {
		n.watcher.Nudge(nudge.IntentID, nudge.Hint)
	}
	return answer, err
}

func (n *node) desk(creatorID string) handout.Desk {
	return handout.Desk{Chain: n.chain, StartedAt: n.startedAt, Ask: func(_ context.Context, m proto.Message) (proto.Message, error) {
		return n.ask(&pb.Envelope{Id: creatorID}, m)
	}}
}

// handOut is POST /pay/:intentId.
func (n *node) handOut(i *intent, payer wallet) (*solana.Transfer, error) {
	answer, err := n.ask(&pb.Envelope{Id: i.creator.id}, &pb.GetBill{IntentId: i.id})
	if err != nil {
		return nil, err
	}
	bill := answer.(*pb.Bill)
	if bill.Closed != nil {
		return nil, bill.Closed
	}
	ctx, cancel := context.WithTimeout(n.alive, solana.Patience)
	defer cancel()
	return n.desk(i.creator.id).Transfer(ctx, handout.Request{Bill: bill, Payer: payer.String()})
}

// watchPayout is the last step of POST /payouts/withdraw.
func (n *node) watchPayout(p *pb.Payment) error {
	ctx, cancel := context.WithTimeout(n.alive, solana.Patience)
	defer cancel()
	return n.desk(p.Intent.CreatorId).WatchPayout(ctx, p)
}

// rescan is `tipstack payments rescan`, and returns how many tips it recovered.
func (n *node) rescan(c *creatorAccount, since time.Time) (int, error) {
	found, err := n.watcher.Rescan(n.alive, c.id, c.wallet.String(), since)
	return found.Recovered, err
}
