// Package rpcstandin starts and controls the stand-in for a Solana RPC server. The stand-in itself is
// in test/chain/rpcstandin, and needs Node.js.
package rpcstandin

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"time"

	"tipstack/test/internal/npm"
	"tipstack/test/internal/program"
)

// The mint addresses of SOL and of USDC on mainnet.
const (
	SOLMint  = "So11111111111111111111111111111111111111112"
	USDCMint = "EPjFWdd5AufqSSqeM2qN1xzybapC8G4wEGGkZwyTDt1v"
)

// Options configure a server. The comment at the top of server.mjs lists them.
type Options = program.Object

// Server is one RPC server of a chain.
type Server struct{ URL string }

// installedDir installs the stand-in's npm packages, and returns its folder.
var installedDir = sync.OnceValues(func() (string, error) {
	root, err := program.Output("", "go", "list", "-m", "-f", "{{.Dir}}")
	if err != nil {
		return "", err
	}
	dir := filepath.Join(strings.TrimSpace(root), "test", "chain", "rpcstandin")
	return dir, npm.Install(dir)
})

// Start runs a new chain with one server, until the caller kills the process. Later options override earlier ones.
func Start(network string, options ...Options) (Server, *program.Process, error) {
	dir, err := installedDir()
	if err != nil {
		return Server{}, nil, err
	}
	merged := Options{}
	for _, more := range options {
		maps.Copy(merged, more)
	}
	text, err := json.Marshal(merged)
	if err != nil {
		return Server{}, nil, err
	}
	p, err := StartScript(filepath.Join(dir, "server.mjs"), network, string(text))
	if err != nil {
		return Server{}, nil, err
	}
	return Server{p.URL}, p, nil
}

var printedURL = regexp.MustCompile(`http://127\.0\.0\.1:\d+`)

// StartScript runs a Node.js server that prints its URL.
func StartScript(args ...string) (*program.Process, error) {
	p, err := program.Command{Binary: "node", Args: args}.Start(filepath.Base(args[0]))
	if err != nil {
		return nil, err
	}
	if err := p.WaitLog("http://127.0.0.1:"); err != nil {
		p.Kill()
		return nil, err
	}
	p.URL = printedURL.FindString(p.Log())
	return p, nil
}

// keptAlive reuses connections, because hundreds of wallets may call at once.
var keptAlive = &http.Client{Timeout: program.Patience, Transport: &http.Transport{MaxIdleConnsPerHost: 64, IdleConnTimeout: time.Minute}}

// WalletURL is the URL for wallets. Calls to it meet no rate limit and no fault, and Calls does not list them.
func (s Server) WalletURL() string { return s.URL + "/wallet" }

// RPC calls one of Solana's methods, or one of the stand-in's test_ methods.
func (s Server) RPC(method string, params ...any) (any, error) {
	wallet := program.Client{URL: s.WalletURL(), HTTP: keptAlive}
	reply, err := wallet.OK("POST", "", program.Object{"id": 1, "method": method, "params": append([]any{}, params...)})
	if err == nil && reply.Field("error") != nil {
		err = fmt.Errorf("%s: %s", method, reply.Text("error.message"))
	}
	return reply.Field("result"), err
}

// Call is an RPC call that the service made.
type Call struct {
	At                  int64 // Unix milliseconds
	Path, Method, Fault string
	Params              []any
	// Limited is true if the server refused the call because of a rate limit.
	Limited bool
}

// Calls returns all of the service's calls so far, oldest first.
func (s Server) Calls() (calls []Call, err error) {
	logged, err := s.RPC("test_calls")
	if err != nil {
		return nil, err
	}
	text, err := json.Marshal(logged)
	if err != nil {
		return nil, err
	}
	err = json.Unmarshal(text, &calls)
	return calls, err
}
