package main

import (
	"fmt"
	"runtime"
	"sync"
	"time"

	"golang.org/x/crypto/argon2"

	"tipstack/internal/failure"
)

const wantSession = `"accessToken":"`

func loginRequest(email, password string) []byte {
	return rawRequest("POST", "/auth/login", "none", fmt.Sprintf(`{"email":%q,"password":%q}`, email, password))
}

// hashOnly measures how many passwords the cores can hash when they do nothing else.
func (b *bench) hashOnly() (total outcome) {
	var mu sync.Mutex
	var all sync.WaitGroup
	started := time.Now()
	for range runtime.GOMAXPROCS(0) {
		all.Go(func() {
			for began := time.Now(); began.Sub(started) < b.duration; began = time.Now() {
				argon2.IDKey([]byte(accountPassword), make([]byte, 16), 2, 19<<10, 1, 32)
				mu.Lock()
				total.correct = append(total.correct, time.Since(began))
				mu.Unlock()
			}
		})
	}
	all.Wait()
	total.elapsed = time.Since(started)
	return total
}

// login compares the rate of logins with the rate of hashing alone.
func (b *bench) login() error {
	p, account, err := b.serve()
	if err != nil {
		return err
	}
	all := b.alternate(b.hashOnly, b.steady(p.Addr, loginRequest(account.email, accountPassword), wantSession).run)
	note("Argon2id alone", "%s", all[0])
	note("/auth/login", "%s", all[1])
	atLeast("/auth/login, of the hashing", all[1].rate()/all[0].rate(), 0.85)
	b.row("Login", "%s: %.2f of Argon2id alone", all[1].brief(), all[1].rate()/all[0].rate())
	return nil
}

// flood sends logins for emails that nobody has: each costs a whole hash and meets no account's limit.
func (b *bench) flood() error {
	p, account, err := b.serve()
	if err != nil {
		return err
	}
	tokenLoad := b.steady(p.Addr, account.initRequest(), wantToken)
	logins := b.steady(p.Addr, nil, `"code":"`+failure.InvalidCredentials.Code+`"`)
	logins.refused = true
	logins.request = func(n int64) []byte { return loginRequest(fmt.Sprintf("guess%d@example.com", n), "not the password") }
	var floods series
	all := b.alternate(tokenLoad.run, func() outcome {
		// flood measures /sdk/init during a flood of logins. The logins are for unknown emails, so each costs
		// a full hash and no account's limit stops them.
		flooded := make(chan outcome)
		go func() { flooded <- logins.run() }()
		defer func() { floods = append(floods, <-flooded) }()
		return tokenLoad.run()
	})
	note("/sdk/init alone", "%s", all[0])
	note("/sdk/init during the flood", "%s", all[1])
	note("the flood's logins", "%s", floods)
	atLeast("share of its rate kept", all[1].rate()/all[0].rate(), 0.4)
	within("p99", all[1].p99(), 50*time.Millisecond)
	b.row("`/sdk/init` while 64 more connections flood the login", "%s: %.2f of its rate", all[1].brief(), all[1].rate()/all[0].rate())
	return nil
}
