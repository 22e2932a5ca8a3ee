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

func (n Network) IsDevnet() bool { return n == devnet }

// KnownNetwork makes no call, and is the zero value until a server has answered. Every cluster but
// devnet is taken for mainnet.
func (c *Client) KnownNetwork() Network {
	switch genesis, _ := c.genesis(); genesis {
	case "":
		return Network{}
	case devnetGenesis:
		return devnet
	}
	return mainnet
}

// Network asks a server if none has said yet.
func (c *Client) Network(ctx context.Context) (Network, error) {
	return c.network.get(ctx, 24*time.Hour, func() (Network, error) {
		var err error
		if c.KnownNetwork().Name == "" {
			_, err = c.take(ctx, c.servers, Paying, getGenesisHash)
		}
		return c.KnownNetwork(), err
	})
}

// genesis is the hash that the servers have given. If they differ none is used, since to guess could
// count test money as real.
func (c *Client) genesis() (agreed string, mixed *Unavailable) {
	var first *server
	for _, s := range c.servers {
		switch own := s.network(); {
		case own == "":
		case first == nil:
			first, agreed = s, own
		case own != agreed:
			why := fmt.Sprintf("number %d is on another network than number %d: all of --solana-rpc must be on one", s.number, first.number)
			return "", &Unavailable{Why: why, Wait: time.Minute, Lasting: true}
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
		genesis, err := send[string](ctx, c, s, getGenesisHash, nil)
		if failure, failed := errors.AsType[*Unavailable](err); failed {
			return failure
		}
		s.setNetwork(cmp.Or(genesis, "unnamed"))
	}
	_, mixed := c.genesis()
	return mixed
}
