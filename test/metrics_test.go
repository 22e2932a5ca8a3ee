package test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

type figures struct {
	t      *testing.T
	series map[string]float64
}

// of returns the value of a series. A missing series fails the test, so that it cannot pass for a zero.
func (f figures) of(name string) float64 {
	f.t.Helper()
	value, found := f.series["tipstack_"+name]
	require.True(f.t, found, "there is no series %s", name)
	return value
}

func serveWithMetrics(t *testing.T, c program.Command) (p *program.Process, scrape func() figures) {
	t.Helper()
	private := program.Addr(t)
	c.Args = append(c.Args, "--metrics-listen", private)
	return program.Serve(t, c), func() figures {
		series, err := program.Scrape(private)
		require.NoError(t, err)
		return figures{t, series}
	}
}

func TestMetricsAndProfilesAreOnThePrivatePortOnly(t *testing.T) {
	t.Parallel()
	private := program.Addr(t)
	p := program.Serve(t, program.New(t, "--metrics-listen", private))
	for _, path := range []string{"/metrics", "/debug/pprof/", "/debug/pprof/heap", "/debug/pprof/goroutine", "/debug/pprof/profile?seconds=1"} {
		refusal(t, 404, p.Client, "GET", path, nil)
		refusal(t, 404, p.Client, "GET", "/api"+path, nil)
		page, err := program.Download("http://" + private + path)
		require.NoError(t, err)
		assert.NotEmpty(t, page, path)
	}
	for _, path := range []string{"/debug/pprof/cmdline", "/auth/session"} {
		_, err := program.Download("http://" + private + path)
		assert.ErrorContains(t, err, "answered 404")
	}
	assert.Regexp(t, `already in use.*--metrics-listen`, refused(t, program.New(t), "--metrics-listen", private))
	require.NoError(t, p.Stop())
}

// The metrics of mail are tested in smtp_test.go, and those of Raft and the disk in the cluster suite.
func TestMetricsMove(t *testing.T) {
	t.Parallel()
	rpc := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusInternalServerError) }))
	defer rpc.Close()
	p, scrape := serveWithMetrics(t, program.New(t, "--solana-rpc", rpc.URL))
	before := scrape()
	for _, name := range []string{"live_actors", "lockouts_total", "shed_requests_total", "mail_failures_total", "disk_full", "deliveries_busy", "webhook_attempts_total", "streams", "unexplained_wallets"} {
		assert.Zero(t, before.of(name), name)
	}

	ann, _ := register(t, p)
	ok(t, ann, "GET", "/auth/me", nil)
	ok(t, ann, "GET", "/api/auth/me/", nil)
	ok(t, ann, "PATCH", "/creators/me", object{"walletAddress": wallet})
	refusal(t, 503, ann, "GET", "/payouts/balance", nil)
	lockOut(t, p)

	after := scrape()
	for name, want := range map[string]float64{
		`requests_total{method="GET",route="/auth/me",status="200"}`:          2,
		`requests_total{method="POST",route="/auth/otp/verify",status="400"}`: 5,
		`requests_total{method="POST",route="/auth/otp/verify",status="429"}`: 1,
		`request_seconds_count{method="GET",route="/auth/me"}`:                2,
		"live_actors": 2, "lockouts_total": 1, "rpc_servers_faulty": 1,
		"shed_requests_total": 0, // that 503 was no overload
	} {
		assert.Equal(t, want, after.of(name), name)
	}
	assert.Positive(t, after.of(`request_seconds_sum{method="POST",route="/auth/register"}`))
	for _, name := range []string{"commit_seconds_count", "commit_seconds_sum", "commit_batches_sum", "rpc_failures_total"} {
		assert.Greater(t, after.of(name), before.of(name), name)
	}

	page, err := os.ReadFile("../docs/operations.md")
	require.NoError(t, err)
	family := regexp.MustCompile(`^tipstack_(\w+?)(_bucket|_sum|_count)?(\{|$)`)
	for series := range after.series {
		if name := family.FindStringSubmatch(series); name != nil {
			require.True(t, strings.Contains(string(page), "`"+name[1]+"`"), "docs/operations.md lacks %s", name[1])
		}
	}
}

func TestShedRequestsAreCounted(t *testing.T) {
	t.Parallel()
	c := program.New(t, "--rate-limit=off")
	c.Env = []string{"GOMAXPROCS=1"} // two hashers, so a short queue
	p, scrape := serveWithMetrics(t, c)
	shed := make(chan struct{})
	noteShed := sync.OnceFunc(func() { close(shed) })
	var logins sync.WaitGroup
	defer logins.Wait()
	defer p.Kill() // rather than wait for the hashes
	for n := range 300 {
		logins.Go(func() {
			for t.Context().Err() == nil {
				reply, err := p.Call("POST", "/auth/login", object{"email": fmt.Sprint(n, email), "password": password})
				if reply.Status == http.StatusServiceUnavailable {
					noteShed()
				}
				if err != nil || reply.Status != http.StatusUnauthorized {
					return
				}
			}
		})
	}
	poll.Receive(t, program.Patience, "a login is shed", shed)
	assert.Positive(t, scrape().of("shed_requests_total"))
}

func TestNoLabelComesFromARequest(t *testing.T) {
	t.Parallel()
	p, scrape := serveWithMetrics(t, program.New(t))
	ann, id := register(t, p)
	for _, method := range []string{"GET", "POST", "DELETE", "BREW", id} {
		for _, path := range []string{
			"/" + email, "/api/" + id, "/auth/me/" + id, "/auth/session?email=" + email, "/auth/sessions/" + id, "/creators/api-keys/" + id,
			"/pay/" + id + "/status", "/checkout/" + id + "/intents", "/assets/" + email, "/%ff%00%22" + id,
		} {
			status(t, ann, method, path, nil)
		}
	}

	after := scrape()
	assert.EqualValues(t, 1, after.of(`requests_total{method="DELETE",route="/auth/sessions/:id",status="404"}`))
	assert.Positive(t, after.of(`requests_total{method="(none)",route="(none)",status="404"}`))
	assert.Positive(t, after.of(`requests_total{method="(none)",route="(none)",status="405"}`))
	for series := range after.series {
		assert.NotRegexp(t, `@|BREW|127\.0\.0\.1|`+id, series)
	}
}
