package main

import (
	"fmt"
	"os"

	"tipstack/test/internal/program"
)

const (
	accountPassword = "correct horse battery"
	supporter       = "8bkQAZVpr5zZyiKN63DdJCSjVivUKusjxYfP3SLFmWBD"
	wallet          = "7AviUf9nL62mcxNbQGKm4nKDQnPjswo6c5MX4D57HmyE"
)

// command runs the service in a new folder. The per-address limits are off because all the load
// comes from one address; syncing, hashing and the per-account limits are as always.
func (b *bench) command(flags ...string) (program.Command, error) {
	dir, err := os.MkdirTemp(b.dir, "node-")
	b.later(func() { _ = os.RemoveAll(dir) })
	return program.Command{Binary: b.binary, Dir: dir, Args: append([]string{"--rate-limit=off"}, flags...)}, err
}

func (b *bench) launch(c program.Command) (*program.Process, error) {
	addr, err := program.FreeAddr()
	if err != nil {
		return nil, err
	}
	p, err := c.Serve(addr)
	if err == nil {
		b.later(p.Kill)
	}
	return p, err
}

// serve starts one node with one creator on it.
func (b *bench) serve() (*program.Process, creator, error) {
	c, err := b.command()
	if err != nil {
		return nil, creator{}, err
	}
	p, err := b.launch(c)
	if err == nil {
		err = p.WaitReady()
	}
	if err != nil {
		return nil, creator{}, err
	}
	hot, err := signUp(p.Client, "hot@example.com")
	return p, hot, err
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

func (c creator) initRequest() []byte {
	return rawRequest("POST", "/sdk/init", c.apiKey, fmt.Sprintf(`{"creatorId":%q,"originUrl":"https://shop.example/page"}`, c.id))
}

const (
	wantUser  = `"user":{"id":"`
	wantToken = `"sessionToken":"sdk_sess_`
)
