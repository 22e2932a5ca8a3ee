package main

import (
	"fmt"
	"os"
	"path/filepath"

	"tipstack/test/internal/program"
)

const (
	accountPassword = "correct horse battery"
	supporter       = "8bkQAZVpr5zZyiKN63DdJCSjVivUKusjxYfP3SLFmWBD"
	wallet          = "7AviUf9nL62mcxNbQGKm4nKDQnPjswo6c5MX4D57HmyE"
)

// command returns the command that runs the service in a new folder. The per-address limits are off, because
// all the load comes from one address. Syncing, hashing and the per-account limits are as in production.
func (b *bench) command(flags ...string) (program.Command, error) {
	dir, err := os.MkdirTemp(b.dir, "node-")
	b.addCleanup(func() { _ = os.RemoveAll(dir) })
	return program.Command{Binary: b.binary, Dir: dir, Prefix: writePIDPrefix, Args: append([]string{"--rate-limit=off"}, flags...)}, err
}

func (b *bench) launch(c program.Command) (*program.Process, error) {
	addr, err := program.FreeAddr()
	if err != nil {
		return nil, err
	}
	p, err := c.Serve(addr)
	if err == nil {
		b.addCleanup(p.Kill)
	}
	return p, err
}

// keyFile returns the path of the master key that a cluster's members and the population share.
func (b *bench) keyFile() string { return filepath.Join(b.dir, "master.key") }

// node is a running service. Only a member of a cluster has a clusterAddr.
type node struct {
	*program.Process
	dir, clusterAddr string
}

// serve starts one node with one creator on it.
func (b *bench) serve() (*node, creator, error) { return b.serveBinary(b.binary) }

// serveBinary is serve for another build of the program.
func (b *bench) serveBinary(binary string) (*node, creator, error) {
	c, err := b.command()
	if err != nil {
		return nil, creator{}, err
	}
	c.Binary = binary
	p, err := b.launch(c)
	if err == nil {
		err = p.WaitReady()
	}
	if err != nil {
		return nil, creator{}, err
	}
	account, err := signUp(p.Client, "hot@example.com")
	return &node{Process: p, dir: c.Dir}, account, err
}

// creator is an account that is ready to be tipped.
type creator struct{ id, email, accessToken, apiKey string }

func register(api program.Client, email string) (creator, error) {
	reply, err := api.OK("POST", "/auth/register", program.Object{"email": email, "password": accountPassword, "name": "Hot Creator"})
	return creator{id: reply.Text("user.id"), email: email, accessToken: reply.Text("auth.accessToken")}, err
}

func signUp(api program.Client, email string) (creator, error) { return signUpWith(api, email, wallet) }

func signUpWith(api program.Client, email, walletAddress string) (creator, error) {
	c, err := register(api, email)
	if err != nil {
		return c, err
	}
	api = api.As(c.accessToken)
	if _, err := api.OK("PATCH", "/creators/me", program.Object{"walletAddress": walletAddress}); err != nil {
		return c, err
	}
	if _, err := api.OK("PUT", "/creators/origins", program.Object{"origins": []string{"shop.example"}}); err != nil {
		return c, err
	}
	reply, err := api.OK("POST", "/creators/api-keys", nil)
	c.apiKey = reply.Text("apiKey")
	return c, err
}

func (c creator) meRequest() []byte { return rawRequest("GET", "/auth/me", c.accessToken, "") }

// renameRequest is a request that writes both the account and its creator, even if the name does not change.
func (c creator) renameRequest() []byte {
	return rawRequest("PATCH", "/creators/me", c.accessToken, `{"name":"Renamed Creator"}`)
}

func (c creator) initRequestFrom(page string) []byte {
	return rawRequest("POST", "/sdk/init", c.apiKey, `{"creatorId":"`+c.id+`","originUrl":"`+page+`"}`)
}

func (c creator) initRequest() []byte { return c.initRequestFrom("https://shop.example/page") }

// localInitRequest is an /sdk/init from localhost, which works without a list of allowed origins.
func (c creator) localInitRequest() []byte { return c.initRequestFrom("http://localhost") }

// unsharedTokens is a load on /sdk/init in which each token gets its own record. It cycles through more
// origins than a creator remembers, so no token shares a grant with the previous token for its origin.
func (b *bench) unsharedTokens(addr string, c creator) load {
	l := b.steady(addr, nil, wantToken)
	l.request = cycle(1000, func(i int) []byte { return c.initRequestFrom(fmt.Sprint("http://localhost:", 1000+i)) })
	return l
}

// mainRoutes are the two routes on which programs and setups are compared.
var mainRoutes = []struct {
	name, want string
	request    func(creator) []byte
}{{"/auth/me", wantUser, creator.meRequest}, {"/sdk/init", wantToken, creator.initRequest}}

// Text that a correct reply contains.
const (
	wantUser  = `"user":{"id":"`
	wantToken = `"sessionToken":"sdk_sess_`
)
