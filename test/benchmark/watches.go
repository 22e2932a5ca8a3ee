package main

import (
	"fmt"
	"path/filepath"
	"time"

	"tipstack/test/internal/program"
	"tipstack/test/internal/rpcstandin"
)

// idleWatches compares the processor time of nodes that have few or many watches. The watches are for unpaid
// intents whose status nobody asks for.
func (b *bench) idleWatches() error {
	const few, many, perCreator = 2000, 20_000, 20
	const settling, period = 10 * time.Second, time.Minute // a node reads all its watches once a minute
	nodes := []struct {
		watches, creators int
		*paymentSite
		before, used float64
	}{
		{watches: few, creators: 1}, {watches: many, creators: 1},
		{watches: few, creators: few / perCreator}, {watches: many, creators: many / perCreator},
	}
	var err error
	for n := range nodes {
		if nodes[n].paymentSite, err = b.storeWatches(nodes[n].watches, nodes[n].creators); err != nil {
			return err
		}
	}
	for _, node := range nodes {
		if err := b.reopen(node.paymentSite); err != nil {
			return err
		}
	}
	time.Sleep(settling)
	for n, node := range nodes {
		if nodes[n].before, err = node.processorSeconds(node.watches); err != nil {
			return err
		}
	}
	time.Sleep(period)
	for n, node := range nodes {
		after, err := node.processorSeconds(node.watches)
		if err != nil {
			return err
		}
		nodes[n].used = after - node.before
		note(fmt.Sprintf("%d idle watches, of creators: %d", node.watches, node.creators), "%.1f ms of processor time a second", 1000*nodes[n].used/period.Seconds())
	}
	atMost("ten times the watches, of one creator", nodes[1].used/nodes[0].used, many/few)
	atMost("ten times the watches and creators", nodes[3].used/nodes[2].used, many/few)
	return nil
}

// storeWatches starts a node, creates the watches, and stops the node. Rate limits are off meanwhile, so that
// this is quick.
func (b *bench) storeWatches(watches, creators int) (*paymentSite, error) {
	const workers = 128
	chain, err := b.startChain("none")
	if err != nil {
		return nil, err
	}
	site, err := b.startPaymentSite(chain, creators, "--rate-limit=off", "--solana-rpc-rate=10000")
	if err != nil {
		return nil, err
	}
	payers, err := site.checkouts(workers)
	if err != nil {
		return nil, err
	}
	err = inParallel(watches, workers, func(n int) error { return payers[n%workers].pressPay(site.creators[n%creators]) })
	if err != nil {
		return nil, err
	}
	return site, site.Stop()
}

// reopen starts a site's node again, with an RPC server that now allows 50 calls a second.
func (b *bench) reopen(site *paymentSite) (err error) {
	if _, err := site.chain.RPC("test_configure", rpcstandin.Options{"limits": 50}); err != nil {
		return err
	}
	flags := []string{"--solana-rpc", site.chain.URL, "--solana-rpc-rate=50"}
	site.monitoredNode, err = b.launchMonitored(program.Command{Binary: b.binary, Dir: filepath.Dir(site.dataDir), Args: flags})
	return err
}

// processorSeconds returns the processor time that the node has used. It fails unless the node has the given
// number of watches.
func (w monitoredNode) processorSeconds(watches int) (float64, error) {
	series, err := program.Scrape(w.metricsAddr)
	if err == nil && series["tipstack_watches"] != float64(watches) {
		err = fmt.Errorf("the node has %.0f watches, not %d", series["tipstack_watches"], watches)
	}
	return series["process_cpu_seconds_total"], err
}
