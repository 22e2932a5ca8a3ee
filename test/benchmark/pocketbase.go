package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"tipstack/test/internal/program"
)

// pocketBase compares three of our routes with the most similar routes of PocketBase.
func (b *bench) pocketBase() error {
	if b.pocketBasePath == "" {
		note("not measured", "name a binary with -pocketbase")
		return nil
	}
	theirs, user, err := b.servePocketBase()
	if err != nil {
		return err
	}
	ours, account, err := b.serve()
	if err != nil {
		return err
	}
	const users = "/api/collections/users"
	login := fmt.Sprintf(`{"identity":%q,"password":%q}`, user.email, accountPassword)
	for _, pair := range []struct {
		what         string
		theirs, ours load
	}{
		{
			"read one's own user",
			b.steady(theirs.Addr, rawRequest("GET", users+"/records/"+user.id, user.accessToken, ""), user.email),
			b.steady(ours.Addr, account.meRequest(), wantUser),
		},
		{
			"authenticated insert",
			b.steady(theirs.Addr, rawRequest("POST", "/api/collections/tokens/records", user.accessToken, `{"origin":"https://shop.example"}`), `"id":"`),
			b.unsharedTokens(ours.Addr, account),
		},
		{
			"login",
			b.steady(theirs.Addr, rawRequest("POST", users+"/auth-with-password", "", login), `"token":"`),
			b.steady(ours.Addr, loginRequest(account.email, accountPassword), wantSession),
		},
	} {
		all := b.alternate(pair.theirs.run, pair.ours.run)
		note(pair.what+", PocketBase", "%s", all[0])
		note(pair.what+", tipstack", "%s: %.1f times", all[1], all[1].rate()/all[0].rate())
	}
	return nil
}

// servePocketBase starts PocketBase with one user, a collection to insert into, and its request log off.
func (b *bench) servePocketBase() (p *program.Process, user creator, err error) {
	binary, err := filepath.Abs(b.pocketBasePath)
	if err != nil {
		return nil, user, err
	}
	dir, err := os.MkdirTemp(b.dir, "pocketbase-")
	if err != nil {
		return nil, user, err
	}
	addr, err := program.FreeAddr()
	if err != nil {
		return nil, user, err
	}
	command := func(args ...string) program.Command {
		return program.Command{Binary: binary, Dir: dir, Args: append(args, "--dir", filepath.Join(dir, "data"), "--automigrate=false")}
	}
	const admin = "admin@example.com"
	if result, err := command("superuser", "upsert", admin, accountPassword).Run(); err != nil || result.ExitCode != 0 {
		return nil, user, errors.Join(err, errors.New(result.Stdout+result.Stderr))
	}
	if p, err = command("serve", "--http", addr).Start(addr); err != nil {
		return nil, user, err
	}
	b.addCleanup(p.Kill)
	if err := p.WaitLog("Server started"); err != nil {
		return nil, user, err
	}
	time.Sleep(200 * time.Millisecond) // PocketBase prints that line just before it listens

	call := func(as, method, path string, body program.Object) (reply program.Reply) {
		if err == nil {
			reply, err = p.As(as).OK(method, "/api"+path, body)
		}
		return reply
	}
	signIn := func(collection, email string) program.Reply {
		return call("", "POST", "/collections/"+collection+"/auth-with-password", program.Object{"identity": email, "password": accountPassword})
	}
	root := signIn("_superusers", admin).Text("token")
	call(root, "PATCH", "/settings", program.Object{"logs": program.Object{"maxDays": 0}})
	call(root, "PATCH", "/collections/users", program.Object{"authAlert": program.Object{"enabled": false}})
	call(root, "POST", "/collections", program.Object{
		"name": "tokens", "createRule": `@request.auth.id != ""`, "fields": []program.Object{{"name": "origin", "type": "text"}},
	})
	user.email = "hot@example.com"
	call("", "POST", "/collections/users/records", program.Object{"email": user.email, "password": accountPassword, "passwordConfirm": accountPassword})
	session := signIn("users", user.email)
	user.id, user.accessToken = session.Text("record.id"), session.Text("token")
	return p, user, err
}
