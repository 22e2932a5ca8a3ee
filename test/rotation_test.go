package test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

func TestTheMasterKeyIsReplacedUnderLoad(t *testing.T) {
	t.Parallel()
	c := program.New(t, "--rate-limit", "off")
	p, keyFile := program.Serve(t, c), filepath.Join(c.Dir, "data", "master.key")
	ann, id := register(t, p)
	ok(t, ann, "PATCH", "/creators/me", object{"walletAddress": wallet})
	mailedCode := func() object {
		ok(t, p.Client, "POST", "/auth/otp/start", object{"email": email})
		code, err := p.Outbox().Code(email)
		require.NoError(t, err)
		return object{"email": email, "code": code}
	}
	ok(t, p.Client, "POST", "/auth/otp/verify", mailedCode())
	secret := ok(t, ann, "POST", "/auth/totp", nil).Text("secret")
	shown := func(ahead time.Duration) object {
		code, err := totp.GenerateCode(secret, time.Now().Add(ahead))
		require.NoError(t, err)
		return object{"code": code}
	}
	ok(t, ann, "POST", "/auth/totp/confirm", shown(0))
	key := ok(t, ann, "POST", "/creators/api-keys", object{}).Text("apiKey")
	tip := object{"creatorId": id, "amount": 5, "inputTokenMint": usdc, "sourceWalletAddress": supporter}
	oldToken := p.As(ok(t, p.As(key), "POST", "/sdk/init", object{"creatorId": id, "originUrl": "http://localhost"}).Text("sessionToken"))
	oldIntent, oldCode := ok(t, oldToken, "POST", "/sdk/tip", tip).Text("intentId"), mailedCode()
	published := func() []any { return column(ok(t, p.Client, "GET", "/.well-known/jwks.json", nil), "keys", "kid") }
	oldKid := published()[0]
	mustRun(t, c, "backup", "--out", "before.backup")
	assert.Contains(t, fails(t, c, "key", "retire"), "no old key")

	work := &program.KeyedWork{Nodes: []program.Client{p.Client}, Session: ann.Bearer, Key: key, Creator: id}
	stop := work.Start()
	assert.NoError(t, work.WaitRounds(20))
	assert.Contains(t, mustRun(t, c, "key", "rotate"), "The new master key is in use")
	assert.NoError(t, work.WaitRounds(20))
	require.NoError(t, stop())

	p.Kill()
	p = serveAt(t, c, p.Addr)
	require.Len(t, published(), 2)
	assert.Equal(t, oldKid, published()[1])
	ok(t, oldToken, "POST", "/sdk/tip", tip)
	ok(t, p.Client, "GET", "/pay/"+oldIntent+"/status", nil)
	assert.NotEmpty(t, refusal(t, 401, p.Client, "POST", "/auth/otp/verify", oldCode).Text("ticket"))
	assert.Contains(t, mustRun(t, c, "key", "rotate"), "No new key was taken")
	write(t, c, "new.key", strings.Fields(read(t, c, "data/master.key"))[1])
	assert.Regexp(t, `FAIL +master key +new.key lacks the previous`, run(t, c, "check", "--master-key-file", "new.key").Stdout)
	assert.Contains(t, fails(t, c, "key", "retire"), "--now")

	mustRun(t, c, "key", "retire", "--now")
	assert.NotContains(t, published(), oldKid)
	refusal(t, 401, oldToken, "POST", "/sdk/tip", tip)
	require.NoError(t, p.Stop())
	both, err := os.ReadFile(keyFile)
	require.NoError(t, err)
	keys := strings.Fields(string(both))
	require.NoError(t, os.WriteFile(keyFile, []byte(keys[0]), 0o600))
	assert.Contains(t, fails(t, c, "serve", "--listen", p.Addr), "wrong master key")
	require.NoError(t, os.WriteFile(keyFile, []byte(keys[1]), 0o600))
	p = serveAt(t, c, p.Addr)
	ok(t, ann, "POST", "/auth/factor", shown(30*time.Second))

	require.NoError(t, os.WriteFile(filepath.Join(c.Dir, "old.key"), []byte(keys[0]), 0o600))
	mustRun(t, c, "restore", "--data", "restored", "--from", "before.backup")
	c.Args = []string{"--data", "restored", "--master-key-file", "old.key"}
	ok(t, program.Serve(t, c).As(ann.Bearer), "GET", "/auth/me", nil)
}
