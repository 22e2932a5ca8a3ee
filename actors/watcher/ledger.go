package watcher

import (
	"slices"
	"sort"
	"time"

	"tipstack/internal/solana"
)

// ledger proves that no transaction of a recipient has been missed. It has the balances that were seen,
// as checkpoints, and what each transaction that was read did to the balance. Between two checkpoints
// the transactions must lead from the first balance to the second. Where they do not, there is a gap.
//
// Money that comes and goes again between two checkpoints leaves no gap if both transactions are missing.
// The routine lists and the last searches are for that.
type ledger struct {
	// Both lists are in the order of their slots. signatures has the signature of each movement.
	checkpoints []*checkpoint
	movements   []solana.Movement
	signatures  []string
	// polledSlot is the slot of the newest poll. The last checkpoint's balance was still the balance then.
	polledSlot uint64
}

// checkpoint is a balance at the end of a slot. Its other fields are about the stretch that ends there.
type checkpoint struct {
	slot, units uint64
	// addsUp is set once the stretch has been found to add up.
	addsUp bool
	progress
}

// progress is what has been done to close a gap.
type progress struct {
	// foundAt is when the first search for the gap's transactions began, by Config.Now.
	foundAt time.Time
	// lists counts the lists that were made for it. The next is due at nextList.
	lists    int
	nextList time.Time
	// skipped is set if the stretch has too many transactions to read.
	skipped bool
}

// gap is a stretch that does not add up: the slots after the slot from, up to and including the checkpoint's.
type gap struct {
	from uint64
	*checkpoint
}

func (g gap) has(slot uint64) bool { return g.from < slot && slot <= g.slot }

// firstSlot is the slot of the first checkpoint, or 0 if there is none.
func (l *ledger) firstSlot() uint64 {
	if len(l.checkpoints) == 0 {
		return 0
	}
	return l.checkpoints[0].slot
}

// startAt makes the ledger reach back to a balance.
func (l *ledger) startAt(slot, units uint64) {
	if len(l.checkpoints) == 0 || slot < l.firstSlot() {
		l.checkpoints = slices.Insert(l.checkpoints, 0, &checkpoint{slot: slot, units: units})
		l.polledSlot = max(l.polledSlot, slot)
	}
}

// observe takes a polled balance. One that is older than the newest tells nothing new.
func (l *ledger) observe(slot, units uint64) {
	if len(l.checkpoints) == 0 {
		l.startAt(slot, units)
	} else if slot > l.polledSlot {
		// The poll before a change is kept too. Without it, a missed transfer out before that poll could cancel
		// a missed payment after it.
		if last := l.last(); l.polledSlot > last.slot && (units != last.units || len(l.between(last.slot, slot)) > 0) {
			l.checkpoints = append(l.checkpoints, &checkpoint{slot: l.polledSlot, units: last.units})
		}
		l.polledSlot = slot
		l.checkpointIfChanged(units)
	}
}

// checkpointIfChanged adds a checkpoint at the newest poll, if anything has happened since the last one.
func (l *ledger) checkpointIfChanged(units uint64) {
	if last := l.last(); units != last.units || len(l.between(last.slot, l.polledSlot)) > 0 {
		l.checkpoints = append(l.checkpoints, &checkpoint{slot: l.polledSlot, units: units})
	}
}

func (l *ledger) last() *checkpoint { return l.checkpoints[len(l.checkpoints)-1] }

// record notes what a transaction did, unless that has been noted already.
func (l *ledger) record(signature string, m solana.Movement) {
	end := l.movementsUpTo(m.Slot)
	if slices.Contains(l.signatures[l.movementsUpTo(m.Slot-1):end], signature) {
		return
	}
	l.movements, l.signatures = slices.Insert(l.movements, end, m), slices.Insert(l.signatures, end, signature)
	if i := l.checkpointsUpTo(m.Slot - 1); i < len(l.checkpoints) {
		if c := l.checkpoints[i]; c.addsUp {
			c.addsUp, c.progress = false, progress{}
		}
	} else if i > 0 {
		l.checkpointIfChanged(l.last().units)
	}
}

// forget removes a transaction that was on a fork which the chain has left. The balances from its slot
// on may be from that fork too, so they go as well, and the next poll makes a new checkpoint.
func (l *ledger) forget(signature string, slot uint64) {
	if i := slices.Index(l.signatures, signature); i >= 0 {
		changedNothing := l.movements[i].Before == l.movements[i].After
		l.movements, l.signatures = slices.Delete(l.movements, i, i+1), slices.Delete(l.signatures, i, i+1)
		if changedNothing {
			return
		}
	}
	if len(l.checkpoints) > 0 {
		l.checkpoints = l.checkpoints[:max(1, l.checkpointsUpTo(slot-1))]
		l.polledSlot = l.last().slot
	}
}

// gaps returns the stretches that do not add up, oldest first.
func (l *ledger) gaps() (gaps []gap) {
	for i := 1; i < len(l.checkpoints); i++ {
		from, to := l.checkpoints[i-1], l.checkpoints[i]
		if to.addsUp = to.addsUp || solana.AddsUp(from.units, to.units, l.between(from.slot, to.slot)); !to.addsUp {
			gaps = append(gaps, gap{from.slot, to})
		}
	}
	return gaps
}

// addsUpWithout reports whether the balance at the newest poll is explained without a transaction that is
// said to have landed in a slot, or later. Then the transaction is not on the chain.
func (l *ledger) addsUpWithout(signature string, slot uint64) bool {
	before := l.checkpointsUpTo(slot - 1)
	if before == 0 || l.polledSlot < slot {
		return false
	}
	from := l.checkpoints[before-1]
	var others []solana.Movement
	for i := l.movementsUpTo(from.slot); i < l.movementsUpTo(l.polledSlot); i++ {
		if l.signatures[i] != signature {
			others = append(others, l.movements[i])
		}
	}
	return solana.AddsUp(from.units, l.last().units, others)
}

// trim drops what no watch needs, given the slot that the oldest one starts from.
func (l *ledger) trim(slot uint64) {
	l.checkpoints = slices.Delete(l.checkpoints, 0, max(0, l.checkpointsUpTo(slot)-1))
	old := l.movementsUpTo(l.firstSlot())
	l.movements, l.signatures = slices.Delete(l.movements, 0, old), slices.Delete(l.signatures, 0, old)
}

// between returns the movements after one slot, up to and including another.
func (l *ledger) between(from, to uint64) []solana.Movement {
	return l.movements[l.movementsUpTo(from):l.movementsUpTo(max(from, to))]
}

// movementsUpTo counts the movements up to and including a slot.
func (l *ledger) movementsUpTo(slot uint64) int {
	return sort.Search(len(l.movements), func(i int) bool { return l.movements[i].Slot > slot })
}

// checkpointsUpTo counts the checkpoints up to and including a slot.
func (l *ledger) checkpointsUpTo(slot uint64) int {
	return sort.Search(len(l.checkpoints), func(i int) bool { return l.checkpoints[i].slot > slot })
}
