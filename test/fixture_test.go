package test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/persistence"
	"tipstack/test/internal/program"
)

// Nothing here depends on the date. What expires is checked in package http, which can set the clock.
func TestFixturesOfEveryFormatOpen(t *testing.T) {
	t.Parallel()
	for format := 1; format <= persistence.Format; format++ {
		folders := []string{"data", "restored"}
		if format >= 3 {
			folders = append(folders, "from-shipped")
		}
		for _, folder := range folders {
			t.Run(fmt.Sprintf("format %d, %s", format, folder), func(t *testing.T) {
				c := program.New(t, "--data", folder, "--master-key-file", "test-only-master.key")
				require.NoError(t, os.CopyFS(c.Dir, os.DirFS(filepath.Join("testdata", fmt.Sprint("format-", format)))))
				var facts map[string]string
				require.NoError(t, json.Unmarshal([]byte(read(t, c, "facts.json")), &facts))
				if folder == "restored" { // the copy of the backup has today's time
					madeAt, err := time.Parse(time.RFC3339, facts["madeAt"])
					require.NoError(t, err)
					since := rescanTime(t, mustRun(t, c, "restore", "--data", folder, "--from", "backup"))
					assert.WithinRange(t, since, madeAt.Add(-10*time.Minute), madeAt.Add(-time.Minute))
				}
				if folder == "from-shipped" { // the shipped files hold the master key too
					require.NoError(t, os.Remove(filepath.Join(c.Dir, "test-only-master.key")))
					mustRun(t, c, append([]string{"restore", "--from", "shipped", "--identity", "test-only-backup.key"}, c.Args...)...)
				}
				p := program.Serve(t, c)
				if expectFixture(t, p, facts); format >= 2 {
					expectGuardedCreator(t, p, facts)
				}
			})
		}
	}
}

func expectFixture(t *testing.T, p *program.Process, facts map[string]string) {
	credentials := func(email string) object { return object{"email": email, "password": "correct horse battery"} }
	signedIn := ok(t, p.Client, "POST", "/auth/login", credentials(email))
	assert.Subset(t, signedIn.Field("user"), object{
		"id": facts["id"], "name": "Ann Lee", "walletPublicKey": facts["wallet"],
		"solDomain": "ann.sol", "twitterHandle": "ann", "discordHandle": "ann#1",
	})
	ann, backend := p.As(signedIn.Text("auth.accessToken")), p.As(facts["apiKey"])
	get := func(path string) program.Reply { return ok(t, ann, "GET", path, nil) }

	assert.ElementsMatch(t, []any{"https://shop.example", "https://*.blog.example"}, get("/creators/origins").Field("origins"))
	assert.Equal(t, []any{"API key"}, column(get("/creators/api-keys"), "keys", "name"))
	mint := object{"creatorId": "ann.sol", "originUrl": "https://www.blog.example"}
	ok(t, backend, "POST", "/sdk/init", mint)
	refusal(t, 401, p.As(facts["revokedKey"]), "POST", "/sdk/init", mint)
	assert.Equal(t,
		[]any{"signed_in", "payout_opened", "key_revoked", "key_created", "origins_changed", "key_created", "wallet_changed", "registered"},
		column(get("/auth/activity"), "activity", "type"))

	events := ok(t, backend, "GET", "/sdk/events?creatorId="+facts["id"], nil)
	for field, want := range map[string][]any{
		"intentId": {facts["solTip"], facts["usdcTip"]}, "txSignature": {facts["solTipSignature"], facts["usdcTipSignature"]},
		"tokenSymbol": {"SOL", "USDC"}, "amountUsdc": {5.0, 20.0}, "amountRaw": {0.05, 20.0},
		"sender": {facts["supporter"], facts["supporter"]}, "message": {"Thank you", "Thank you"},
	} {
		assert.Equal(t, want, column(events, "events", field), field)
	}
	analytics := get("/creators/analytics")
	assert.Subset(t, analytics.Field("data.summary"), object{"uniqueSupporters": 1.0, "totalTips": 2.0, "totalVolume": 25.0})
	assert.Equal(t, []any{25.0}, column(analytics, "data.topSupporters", "total_amount"))
	history := get("/payouts/history")
	for field, want := range (object{"id": facts["payout"], "txSignature": facts["payoutSignature"], "status": "completed", "amountUSDC": 10.0}) {
		assert.Equal(t, []any{want}, column(history, "history", field), field)
	}

	locked := p.As(ok(t, p.Client, "POST", "/auth/login", credentials("locked@example.com")).Text("auth.accessToken"))
	assert.Contains(t, column(ok(t, locked, "GET", "/auth/activity", nil), "activity", "type"), "codes_locked")
	refusal(t, 403, p.Client, "POST", "/auth/login", credentials("disabled@example.com"))
}

func expectGuardedCreator(t *testing.T, p *program.Process, facts map[string]string) {
	ticket := refusal(t, 401, p.Client, "POST", "/auth/login", object{"email": "guarded@example.com", "password": "correct horse battery"}).Text("ticket")
	code, err := totp.GenerateCode(facts["totpSecret"], time.Now().Add(30*time.Second))
	require.NoError(t, err)
	owner := p.As(ok(t, p.Client, "POST", "/auth/factor", object{"ticket": ticket, "code": code}).Text("auth.accessToken"))
	assert.Subset(t, ok(t, owner, "GET", "/creators/page", nil).Field("page"), object{"handle": "guarded", "bio": "Drawings"})
	assert.Equal(t, []any{"http://127.0.0.1:9/hook"}, column(ok(t, owner, "GET", "/creators/webhooks", nil), "webhooks", "url"))
	assert.Len(t, ok(t, p.Client, "GET", "/.well-known/jwks.json", nil).Field("keys"), 2, "the master key was rotated")
}
