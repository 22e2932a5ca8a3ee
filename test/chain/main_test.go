//go:build chain || upgrade

// Package chain tests payments through the built program. The chain is LiteSVM, and the wallet is @solana/pay.
// It needs Node.js.
package chain

import (
	"flag"
	"sync"
	"testing"

	"tipstack/test/internal/npm"
	"tipstack/test/internal/program"
	"tipstack/test/internal/rpcstandin"
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "12") // the tests mostly wait; a flag on the command line still wins
	program.Main(m)
	stopWallet()
}

var stopWallet = func() {}

// startedWallet is one wallet process for all tests. Each request to it names a chain.
var startedWallet = sync.OnceValues(func() (program.Client, error) {
	if err := npm.Install("wallet"); err != nil {
		return program.Client{}, err
	}
	p, err := rpcstandin.StartScript("wallet/wallet.mjs")
	if err != nil {
		return program.Client{}, err
	}
	stopWallet = p.Kill
	return p.Client, nil
})
