package http_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"tipstack/internal/solana"
	"tipstack/internal/solana/rpctest"
)

const (
	oneSOL      = 1_000_000_000
	rentMinimum = rpctest.RentMinimum
	rpcKey      = "rpc-provider-key"
)

// startWithLedger gives the service a chain that a test writes by hand. Real transactions run in test/chain.
func startWithLedger(t *testing.T, options ...option) (*service, *rpctest.Server) {
	t.Helper()
	rpc := rpctest.New(t)
	return start(t, append(options, func(s *service) {
		var err error
		s.noteSecret(rpcKey)
		s.rules.Chain, err = solana.NewClient(rpc.URL+"/"+rpcKey, 10000, s.now, s.http.Log)
		require.NoError(t, err)
	})...), rpc
}
