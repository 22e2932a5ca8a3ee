package watcher

import (
	"context"
	"errors"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"tipstack/actors/pb"
	"tipstack/internal/address"
	"tipstack/internal/solana"
	"tipstack/persistence"
)

// rescanTries is how often a wallet is listed while its balance does not add up, a pace apart.
const rescanTries = 4

// Rescanned is what a rescan found in one creator's wallet.
type Rescanned struct {
	// Read counts the transactions that were read, and Recovered the tips among them that had no record.
	Read, Recovered int
	// Incomplete is set if a tip may still be missing: the balances do not add up, or a transaction cannot
	// be read or is not final. Another rescan, later or on other servers, may find it.
	Incomplete bool
	// HistoryUnproved is set if the wallet held money before the oldest transaction that any server lists.
	// The servers' history may then not reach back as far as was asked.
	HistoryUnproved bool
}

// Rescan searches a creator's wallet for tips that this service built and has no record of, and records
// each as a recovered receipt. It knows them by the mark in their references. It leaves a tip that has a
// watch to the watcher. Its calls have a low priority, so it does not hold up payments.
func (w *Watcher) Rescan(ctx context.Context, creatorID, wallet string, since time.Time) (Rescanned, error) {
	network, err := w.Chain.Network(ctx)
	if err != nil {
		return Rescanned{}, err
	}
	s := &rescan{Watcher: w, creatorID: creatorID, since: since, read: map[string]*solana.Landed{}}
	for _, mint := range []string{network.USDC, address.SOLMint} {
		complete := false
		for try := 0; try < rescanTries && !complete; try++ {
			if try > 0 {
				sleep(ctx, w.Pace, nil)
			}
			if complete, err = s.search(ctx, solana.Holding{Wallet: wallet, Mint: mint}); err != nil {
				return s.found, err
			}
		}
		s.found.Incomplete = s.found.Incomplete || !complete
	}
	return s.found, nil
}

// rescan is the search of one wallet.
type rescan struct {
	*Watcher
	creatorID string
	since     time.Time
	read      map[string]*solana.Landed
	// watched has the references of the creator's watches. It is nil until it is needed.
	watched map[string]bool
	found   Rescanned
}

// search goes once through one token's transactions, and reports whether they explain its balance.
func (s *rescan) search(ctx context.Context, holding solana.Holding) (complete bool, _ error) {
	balances, err := s.Chain.Poll(ctx, []solana.Holding{holding})
	if err != nil {
		return false, err
	}
	now := balances[0]
	// The list ends with one older transaction, which gives the balance to start from.
	listing, err := s.Chain.ListEverywhere(ctx, solana.Background, solana.Query{Address: holding.Account().String(), Since: s.since})
	if err != nil {
		return false, err
	}
	older := slices.IndexFunc(listing.Entries, func(e solana.Status) bool { return e.BlockTime != 0 && e.BlockTime < s.since.Unix() })
	if older >= 0 {
		listing.Entries = listing.Entries[:older+1]
	}

	complete = !now.Stale
	var movements []solana.Movement
	for i, entry := range slices.Backward(listing.Entries) {
		m, known, err := s.examine(ctx, holding, entry, i != older)
		switch {
		case err != nil:
			return false, err
		case !known:
			complete = complete && i == older
		case i == older: // only where it left the balance counts, since others may share its slot
			movements = append(movements, solana.Movement{Slot: m.Slot - 1, Before: m.After, After: m.After})
		case m.Slot <= now.Slot:
			movements = append(movements, m)
		}
	}
	start := now.Units
	if len(movements) > 0 {
		start = startOf(movements)
	}
	if start > 0 && (older < 0 || len(movements) == 0) {
		s.found.HistoryUnproved = true
	}
	return complete && solana.AddsUp(start, now.Units, movements), nil
}

// startOf is the balance before movements that are in the order of their slots. Within the first slot, it is
// the balance that none of the others leads to.
func startOf(movements []solana.Movement) uint64 {
	for _, m := range movements {
		follows := func(other solana.Movement) bool {
			return other.Slot == m.Slot && other.After == m.Before && other.Before != other.After
		}
		if m.Slot == movements[0].Slot && !slices.ContainsFunc(movements, follows) {
			return m.Before
		}
	}
	return movements[0].Before
}

// examine returns what a transaction did to a holding, and records it if it is a lost tip and mayRecover
// is set. known is false if it cannot be read, or is not final.
func (s *rescan) examine(ctx context.Context, holding solana.Holding, entry solana.Status, mayRecover bool) (m solana.Movement, known bool, err error) {
	terms, spent := &pb.Terms{Recipient: holding.Wallet, Mint: holding.Mint}, new(pb.Spent)
	recorded := s.get(persistence.SignatureKey(entry.Signature), spent) && spent.Covers(terms)
	if stored := spent.Detail(terms).GetMovement(); stored != nil {
		return solana.Movement{Slot: stored.Slot, Before: stored.Before, After: stored.After}, true, nil
	}
	if !entry.Final() {
		return m, false, nil
	}
	landed := s.read[entry.Signature]
	if landed == nil {
		if landed, err = s.Chain.TransactionAnywhere(ctx, solana.Background, entry.Signature); landed == nil {
			return m, false, err
		}
		s.read[entry.Signature] = landed
		s.found.Read++
	}
	m, _ = landed.Movement(holding)
	references := landed.MarkedFor(s.creatorID)
	if recorded || !mayRecover || len(references) == 0 {
		return m, true, nil
	}
	a := landed.Arrival(solana.Terms{Reference: references[0], Recipient: holding.Wallet, Mint: holding.Mint})
	if watched, err := s.isWatched(references, holding); a.Units == 0 || watched || err != nil {
		return m, true, err
	}
	terms.Units, terms.Sender = a.Units, a.Sender
	if s.Tell == nil {
		return m, false, errors.New("this watcher cannot record what it finds")
	}
	err = s.Tell(ctx, s.creatorID, &pb.RecoverTip{Terms: terms, Signature: entry.Signature, LandedAt: landed.BlockTime * 1000, Movement: storedMovement(&m)})
	if err == nil {
		s.found.Recovered++
	} else if alreadyRecorded(err) {
		err = nil
	}
	return m, true, err
}

// isWatched reports whether one of the references has a stored watch for a holding, on any node.
func (s *rescan) isWatched(references []string, holding solana.Holding) (bool, error) {
	if s.watched == nil {
		s.watched = map[string]bool{}
		err := s.Records.Scan(persistence.Watches, func(r persistence.Record) (bool, error) {
			stored := new(pb.Watch)
			err := proto.Unmarshal(r.Value, stored)
			if stored.CreatorId == s.creatorID {
				s.watched[stored.Terms.Reference+"/"+stored.Terms.Holding()] = true
			}
			return true, err
		})
		if err != nil {
			return false, err
		}
	}
	terms := &pb.Terms{Recipient: holding.Wallet, Mint: holding.Mint}
	return slices.ContainsFunc(references, func(reference string) bool { return s.watched[reference+"/"+terms.Holding()] }), nil
}
