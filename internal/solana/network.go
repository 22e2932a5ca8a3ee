package solana

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"tipstack/internal/address"
)

// Network is the Solana cluster that the RPC servers belong to.
type Network struct {
	// Name is mainnet or devnet.
	Name string
	USDC string
	// maxPriceAge is a few of Pyth's updates, which come each minute on mainnet and each five on devnet.
	maxPriceAge time.Duration
}

const devnetGenesis = "EtWTRABZaYq6iMfeYKouRu166VU2xqa1wcaWoxPkrZBG"

var (
	mainnet = Network{"mainnet", address.USDCMint, 3 * time.Minute}
	devnet  = Network{"devnet", "4zMMC9srt5Ri5X14GAgXhaHii3GnPAEERYPJgZJDncDU", 30 * time.Minute}
)

// Chain is the network's name in the Wallet Standard.
func (n Network) Chain() string { return "solana:" + n.Name }

// IsDevnet reports whether the network's money is test money.
func (n Network) IsDevnet() bool { return n == devnet }

// Confine has the client refuse servers on any network but the one that name returns. An empty name allows any.
func (c *Client) Confine(name func() string) { c.confinedTo.Store(&name) }

// WrongNetwork explains that a server's network is not that of the stored payments, and says what to do.
func WrongNetwork(own, stored string) string {
	return fmt.Sprintf("on %s, but the data folder holds payments from %s: use a new --data folder for %[1]s, or a --solana-rpc on %[2]s", own, stored)
}

// KnownNetwork makes no call, and is the zero value until a server has answered.
func (c *Client) KnownNetwork() Network {
	genesis, _ := c.genesis()
	return networkOf(genesis)
}

// networkOf takes every cluster but devnet for mainnet.
func networkOf(genesis string) Network {
	switch genesis {
	case "":
		return Network{}
	case devnetGenesis:
		return devnet
	}
	return mainnet
}

// Network returns the servers' network. It makes a call only if no server has answered yet.
func (c *Client) Network(ctx context.Context) (Network, error) {
	return c.network.get(ctx, 24*time.Hour, func() (Network, error) {
		var err error
		if c.KnownNetwork().Name == "" {
			_, err = c.take(ctx, c.servers, Paying, getGenesisHash)
		}
		return c.KnownNetwork(), err
	})
}

// genesis returns the genesis hash, which names a network. If the servers are on different networks, or not
// on that of the stored payments, none of them is used: a guess could count test money as real.
func (c *Client) genesis() (agreed string, mixed *Unavailable) {
	var first *server
	for _, s := range c.all {
		switch own := s.network(); {
		case own == "":
		case first == nil:
			first, agreed = s, own
		case own != agreed:
			why := fmt.Sprintf("number %d is on another network than number %d: all of --solana-rpc must be on one", s.number, first.number)
			return "", &Unavailable{Why: why, Wait: time.Minute, Lasting: true}
		}
	}
	if name := c.confinedTo.Load(); name != nil && agreed != "" {
		if stored, own := (*name)(), networkOf(agreed).Name; stored != "" && stored != own {
			return "", &Unavailable{Why: "is " + WrongNetwork(own, stored), Wait: time.Minute, Lasting: true}
		}
	}
	return agreed, nil
}

// identify returns nil if a server is known to be on the network of the others.
func (c *Client) identify(ctx context.Context, s *server) *Unavailable {
	if s.network() == "" {
		if refusal := s.take(Paying, getGenesisHash); refusal != nil {
			return refusal
		}
		genesis, err := send[string](ctx, c, s, request{method: getGenesisHash})
		if failure, failed := errors.AsType[*Unavailable](err); failed {
			return failure
		}
		s.setNetwork(cmp.Or(genesis, "unnamed"))
	}
	_, mixed := c.genesis()
	return mixed
}
