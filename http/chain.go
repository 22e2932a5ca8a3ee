package http

import (
	"context"
	"errors"
	"time"

	"tipstack/actors/pb"
	"tipstack/internal/failure"
	"tipstack/internal/solana"
)

var (
	errNoChain = pb.Fail(failure.PaymentsNotSetUp,
		"The operator of this service has not given it a Solana RPC server (--solana-rpc).").After(time.Hour)
	errChainUnfit = pb.Fail(failure.PaymentsUnavailable,
		"This service cannot read the chain for now, so it starts no payment. One that was already sent is not lost. Its operator's log says why.").After(time.Minute)
)

// network is the zero value while it is not known.
func (s *Server) network() solana.Network {
	if s.Actors.Chain == nil {
		return solana.Network{}
	}
	return s.Actors.Chain.KnownNetwork()
}

// longOutage is a pause that only several failures in a row, or a server that is behind, lead to.
const longOutage = 8 * time.Second

// chainIsUnfit reports whether nobody can pay for some time. It makes no call.
func (s *Server) chainIsUnfit() bool {
	problem := s.Actors.Chain.Problem()
	return problem != nil && (problem.Lasting || problem.Wait >= longOutage)
}

// onChain runs something that needs the RPC servers, and turns their failures into refusals for the client.
func (s *Server) onChain(r *request, use func(context.Context, *solana.Client) error) error {
	if s.Actors.Chain == nil {
		return errNoChain
	}
	ctx, cancel := context.WithTimeout(r.Context(), solana.Patience)
	defer cancel()
	err := use(ctx, s.Actors.Chain)
	if unpayable, ok := errors.AsType[*solana.Unpayable](err); ok {
		return pb.Fail(unpayable.Failure, unpayable.Detail)
	}
	if unavailable, ok := errors.AsType[*solana.Unavailable](err); ok {
		if unavailable.Behind {
			return errChainUnfit.After(unavailable.Wait)
		}
		if unavailable.Lasting {
			return errChainUnfit
		}
		return pb.Unavailable("Solana cannot be reached right now. Try again shortly.").After(unavailable.Wait)
	}
	if errors.Is(err, solana.ErrStalePrice) {
		return pb.Fail(failure.SOLPriceUnavailable, "There is no fresh SOL price. Pay in USDC, or try again shortly.").After(30 * time.Second)
	}
	return err
}
