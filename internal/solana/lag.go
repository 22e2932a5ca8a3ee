package solana

import (
	"encoding/binary"
	"fmt"
	"sync"
	"time"

	sol "github.com/gagliardetto/solana-go"
)

// A server that is behind the chain answers without an error, but its blockhashes have expired and its
// balances hide payments. Two things show it: the chain's clock in its answers, and the slots of other answers.
const (
	// DefaultMaxLag is about half of the time for which a blockhash is valid.
	DefaultMaxLag = 15 * time.Second
	// maxSlotsBehind is a third of the blocks for which a blockhash is valid.
	maxSlotsBehind = 50
	// behindMemory is how long a server that was behind is passed over.
	behindMemory = time.Minute
	// newestMemory is how long a slot is compared with. A wrong one that is far ahead then stops counting.
	newestMemory = 10 * time.Minute
)

// clockAccount holds the chain's own slot and time. It is read along with every other account.
var clockAccount = sol.SysVarClockPubkey

// chainTime is the time in the clock account, or zero if that account is not from the given slot.
func chainTime(clock account, slot uint64) time.Time {
	const size, timeAt = 40, 32
	data := clock.content()
	if len(data) != size || binary.LittleEndian.Uint64(data) != slot || binary.LittleEndian.Uint64(data[timeAt:]) == 0 {
		return time.Time{}
	}
	return time.Unix(int64(binary.LittleEndian.Uint64(data[timeAt:])), 0)
}

// newestSlot is the highest slot that any server has lately answered from.
type newestSlot struct {
	mu     sync.Mutex
	slot   uint64
	seenAt time.Time
}

// compare notes a slot, and returns how many slots it is behind the newest.
func (n *newestSlot) compare(slot uint64) (behind uint64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if slot >= n.slot || time.Since(n.seenAt) > newestMemory {
		n.slot, n.seenAt = slot, time.Now()
	}
	return n.slot - slot
}

// judgeLag returns an error if an answer comes from a state of the chain that is too old. at is the
// chain's time at that slot, or zero if the answer does not say.
func (c *Client) judgeLag(s *server, method string, slot uint64, at time.Time) error {
	var why string
	if lag := c.now().Sub(at); !at.IsZero() && lag > c.maxLag {
		why = fmt.Sprintf("is behind the chain: it answers as of %s ago by this host's clock, and --solana-max-lag allows %s", lag.Round(time.Second), c.maxLag)
	} else if slots := c.newest.compare(slot); slots > maxSlotsBehind {
		why = fmt.Sprintf("is behind the chain: its answer to %s is %d slots older than the newest answer from any server", method, slots)
	}
	if why == "" {
		if s.setBehind(method, nil) {
			c.log.Info("a Solana RPC server has caught up with the chain", "server", s.number, "method", method)
		}
		return nil
	}
	behind := &Unavailable{Why: why, Wait: troubleEvery, Behind: true}
	if s.setBehind(method, behind) {
		c.log.Warn("a Solana RPC server is behind the chain, so no transaction is built from its answers", "server", s.number, "method", method, "error", behind)
	}
	return behind
}
