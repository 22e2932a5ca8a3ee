//go:build chain || upgrade

// Package chain pays the built program on LiteSVM, with @solana/pay as the wallet. It needs Node.js.
package chain

import (
	"flag"
	"sync"
	"testing"

	"tipstack/test/internal/front"
	"tipstack/test/internal/npm"
	"tipstack/test/internal/program"
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "12") // the tests mostly wait; a flag on the command line still wins
	program.Main(m)
	stopWallet()
}

var stopWallet = func() {}

// startedWallet serves every test, since each request names its chain.
var startedWallet = sync.OnceValues(func() (program.Client, error) {
	if err := npm.Install("wallet"); err != nil {
		return program.Client{}, err
	}
	p, err := front.StartScript("wallet/wallet.mjs")
	if err != nil {
		return program.Client{}, err
	}
	stopWallet = p.Kill
	return p.Client, nil
})
