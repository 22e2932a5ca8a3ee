package main

import (
	"fmt"
	"net"
	"net/http"
	"net/http/pprof"
	"slices"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	api "tipstack/http"
	"tipstack/persistence"
)

// metrics holds a node's Prometheus metrics. Every label has a few fixed values: never an email, an id or an
// address.
type metrics struct {
	registry *prometheus.Registry
	factory  promauto.Factory

	requests              *prometheus.CounterVec
	latency               *prometheus.HistogramVec
	shed                  prometheus.Counter
	commitTime, batchSize prometheus.Histogram
}

func newMetrics() *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	factory := promauto.With(prometheus.WrapRegistererWithPrefix("tipstack_", registry))
	seconds := prometheus.ExponentialBuckets(0.00025, 2, 16)
	return &metrics{
		registry: registry, factory: factory,
		requests:   factory.NewCounterVec(prometheus.CounterOpts{Name: "requests_total", Help: "Requests answered."}, []string{"method", "route", "status"}),
		latency:    factory.NewHistogramVec(prometheus.HistogramOpts{Name: "request_seconds", Help: "Time to answer a request.", Buckets: seconds}, []string{"method", "route"}),
		shed:       factory.NewCounter(prometheus.CounterOpts{Name: "shed_requests_total", Help: "Requests refused because of overload."}),
		commitTime: factory.NewHistogram(prometheus.HistogramOpts{Name: "commit_seconds", Help: "Time to commit a group of batches.", Buckets: seconds}),
		batchSize:  factory.NewHistogram(prometheus.HistogramOpts{Name: "commit_batches", Help: "Batches committed together.", Buckets: prometheus.ExponentialBuckets(1, 2, 11)}),
	}
}

func (m *metrics) observeRequest(r api.Served) {
	m.requests.WithLabelValues(r.Method, r.Route, strconv.Itoa(r.Status)).Inc()
	m.latency.WithLabelValues(r.Method, r.Route).Observe(r.Took.Seconds())
	if r.Shed {
		m.shed.Inc()
	}
}

func (m *metrics) observeCommit(batches int, took time.Duration) {
	m.batchSize.Observe(float64(batches))
	m.commitTime.Observe(took.Seconds())
}

func (m *metrics) gauge(name, help string, labels prometheus.Labels, read func() float64) {
	m.factory.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help, ConstLabels: labels}, read)
}

// boolGauge registers a gauge that is 1 while read returns true, and 0 otherwise.
func (m *metrics) boolGauge(name, help string, labels prometheus.Labels, read func() bool) {
	m.gauge(name, help, labels, func() float64 {
		if read() {
			return 1
		}
		return 0
	})
}

func (m *metrics) counter(name, help string, read func() uint64) {
	m.factory.NewCounterFunc(prometheus.CounterOpts{Name: name, Help: help}, func() float64 { return float64(read()) })
}

// registerNode registers the metrics that are read from the node's parts at each scrape.
func (m *metrics) registerNode(n *node) {
	m.gauge("live_actors", "Account and creator actors in memory.", nil, func() float64 { return float64(n.system.Live()) })
	m.counter("lockouts_total", "Accounts locked by five wrong codes.", n.system.Lockouts)
	m.boolGauge("disk_full", "1 while writes are refused for want of space.", nil, func() bool { return n.store.CheckSpace() != nil })
	m.counter("mail_failures_total", "Failed tries to deliver a mail.", n.system.Mailer.Failures)
	m.boolGauge("mail_ready", "1 while codes can be queued.", nil, func() bool { return n.system.Mailer.Ready() == nil })
	m.gauge("deliveries_busy", "Notices and webhooks that are due and not yet done.", nil, func() float64 { return float64(n.system.Deliveries().Busy) })
	m.counter("webhook_attempts_total", "Tries of webhooks.", func() uint64 { return n.system.Deliveries().Posted })
	m.counter("webhook_failures_total", "Tries of webhooks that got no 2xx.", func() uint64 { return n.system.Deliveries().Failed })
	if n.shipper != nil {
		m.gauge("backup_unshipped_seconds", "Age of the oldest change that is not in the shipped backups.", nil, func() float64 { return n.shipper.Unshipped().Seconds() })
	}
	chain := n.system.Chain
	m.boolGauge("payments_ready", "1 while the RPC servers can build and find payments.", nil, func() bool { return chain != nil && chain.Problem() == nil })
	if chain != nil {
		m.boolGauge("sol_price_ready", "1 while SOL can be quoted.", nil, chain.HasPrice)
		m.counter("rpc_calls_total", "Calls to the Solana RPC servers.", chain.Calls)
		m.counter("rpc_failures_total", "Failed calls to the Solana RPC servers.", chain.Failures)
		m.gauge("rpc_servers_faulty", "RPC servers that are behind the chain, or fail a call that payments need.", nil, func() float64 { return float64(chain.FaultyServers()) })
		m.gauge("unexplained_wallets", "Watched balances that have changed in a way that no RPC server explains.", nil, func() float64 { return float64(n.system.UnexplainedWallets()) })
		m.gauge("watches", "Intents that this node watches the chain for.", nil, func() float64 { return float64(n.system.Watches()) })
	}
	if n.replica == nil {
		return
	}
	for _, state := range []string{"joining", "follower", "candidate", "leader"} {
		m.boolGauge("raft_state", "1 for this node's part in Raft.", prometheus.Labels{"state": state}, func() bool { return n.replica.Progress().State == state })
	}
	m.boolGauge("raft_has_majority", "1 while this node hears from a leader, or is one.", nil, func() bool { return n.replica.Reachable() == nil })
	m.gauge("raft_term", "The current term, which rises with each election.", nil, func() float64 { return float64(n.replica.Progress().Term) })
	m.gauge("raft_applied_index", "The last log entry applied here.", nil, func() float64 { return float64(n.replica.Progress().Applied) })
	m.boolGauge("stepped_aside", "1 while this node takes no partitions because of its disk or its clock.", nil, func() bool { return n.replica.Trouble() != nil })
	m.gauge("cluster_format", "The data format that the cluster writes.", nil, func() float64 { return float64(n.replica.ClusterFormat()) })
	for _, verdict := range []fmt.Stringer{persistence.HistorySame, persistence.HistoryDiffers, persistence.HistoryUnknown} {
		m.gauge("member_histories", "Other members, by how their history compares with this node's.", prometheus.Labels{"result": verdict.String()}, func() float64 {
			return float64(len(slices.DeleteFunc(n.replica.Histories(), func(h persistence.HistoryComparison) bool { return h.Verdict != verdict })))
		})
	}
	m.gauge("live_members", "Members on the roster.", nil, func() float64 {
		roster, _ := n.replica.Roster()
		return float64(len(roster))
	})
}

// serveMetrics serves /metrics and pprof without authentication, so the listener must be on a private network.
func (n *node) serveMetrics(listener net.Listener) {
	n.metrics.registerNode(n)
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(n.metrics.registry, promhttp.HandlerOpts{}))
	// pprof.Cmdline is left out, because the command line may hold the SMTP password or an RPC key.
	mux.HandleFunc("GET /debug/pprof/", pprof.Index)
	mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 5 * time.Second, IdleTimeout: 2 * time.Minute}
	go func() { n.crash(server.Serve(listener)) }()
	n.onClose(server.Close)
	n.log.Info("metrics and profiles", "listen", listener.Addr().String())
}
