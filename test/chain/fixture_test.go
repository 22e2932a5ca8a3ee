//go:build chain

package chain

import (
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

var fixtureDir = flag.String("fixture", "", "a new folder in which to keep the fixture")

// This makes a folder like those in test/testdata, and keeps it if -fixture names a place.
func TestFixtureOfTheCurrentFormat(t *testing.T) {
	t.Parallel()
	c := startChain(t, "mainnet", unlimited)
	command := c.command("alone", highRPCRate, "--master-key-file", "test-only-master.key", "--webhook-allow", "127.0.0.1")
	run := func(args ...string) string {
		operator := command
		operator.Args = args
		result, err := operator.Run()
		require.NoError(t, err)
		require.Zero(t, result.ExitCode, result.Stderr)
		return result.Stdout
	}
	write := func(name string, content []byte) {
		require.NoError(t, os.WriteFile(filepath.Join(command.Dir, name), content, 0o600))
	}
	write("test-only-master.key", []byte(run("keygen")))
	backupKey := run("keygen", "--backup")
	write("test-only-backup.key", []byte(backupKey))
	command.Args = append(command.Args, "--backup-to", "shipped", "--backup-recipient", regexp.MustCompile(`age1\w+`).FindString(backupKey))
	s := c.shopOn(program.Serve(t, command))
	facts := map[string]string{"id": s.id, "session": s.session, "apiKey": s.key, "wallet": s.creator, "supporter": s.supporter}

	s.ok(s.session, "PATCH", "/creators/me", object{"solDomain": "ann.sol", "twitterHandle": "ann", "discordHandle": "ann#1"})
	s.ok(s.session, "PUT", "/creators/origins", object{"origins": []string{"shop.example", "*.blog.example"}})
	revoked := s.ok(s.session, "POST", "/creators/api-keys", object{"name": "Revoked"})
	s.ok(s.session, "DELETE", "/creators/api-keys/"+revoked.Text("key.id"), nil)
	facts["revokedKey"] = revoked.Text("apiKey")
	pay := func(name string, i *intent) {
		facts[name], facts[name+"Signature"] = i.id, s.approve(i)
		s.awaitStatus(i, "confirmed", facts[name+"Signature"])
	}
	pay("usdcTip", s.offer(20, usdcMint))
	s.restart() // what came before is now in one of Pebble's tables, and the rest will be in its write-ahead log
	pay("solTip", s.offer(5, solMint))
	pay("payout", s.withdraw(10, s.newAccount(0, 0)))
	facts["sdkToken"] = s.ok(s.key, "POST", "/sdk/init", object{"creatorId": s.id, "originUrl": "https://shop.example"}).Text("sessionToken")
	facts["openIntent"] = s.open(3, usdcMint).id

	for _, name := range []string{"locked", "disabled"} {
		s.ok("", "POST", "/auth/register", object{"email": name + "@example.com", "password": "correct horse battery", "name": name})
	}
	for range 5 {
		s.refused(400, "Invalid or expired code", "", "POST", "/auth/otp/verify", object{"email": "locked@example.com", "code": "000000"})
	}
	run("account", "disable", "disabled@example.com")
	s.addGuardedCreator(facts)
	s.ok("", "POST", "/auth/otp/start", object{"email": email})
	code, err := s.service.Outbox().Code(email)
	require.NoError(t, err)
	facts["code"], facts["madeAt"] = code, time.Now().UTC().Format(time.RFC3339Nano)
	events := s.events()
	run("key", "rotate")
	run("backup", "--out", "backup")
	require.NoError(t, s.service.Stop())

	text, err := json.MarshalIndent(facts, "", "  ")
	require.NoError(t, err)
	write("facts.json", append(text, '\n'))
	for _, leftover := range []string{"outbox", "LOCK", "store/LOCK"} {
		require.NoError(t, os.RemoveAll(filepath.Join(command.Dir, "data", leftover)))
	}
	if *fixtureDir != "" {
		require.NoDirExists(t, *fixtureDir, "a fixture is never made again")
		require.NoError(t, os.CopyFS(*fixtureDir, os.DirFS(command.Dir)))
	}

	assert.Contains(t, run("restore", "--verify", "--from", "shipped", "--identity", "test-only-backup.key"), "4 accounts and 2 tips")
	require.NoError(t, os.RemoveAll(filepath.Join(command.Dir, "data")))
	run("restore", "--from", "backup")
	s.restart()
	assert.Equal(t, events, s.events())
}

// addGuardedCreator registers a creator who has a page, an overlay, a webhook and an authenticator app.
func (s *shop) addGuardedCreator(facts map[string]string) {
	const guarded = "guarded@example.com"
	session := s.ok("", "POST", "/auth/register", object{"email": guarded, "password": "correct horse battery", "name": "Guarded"}).Text("auth.accessToken")
	s.ok("", "POST", "/auth/otp/start", object{"email": guarded})
	code, err := s.service.Outbox().Code(guarded)
	require.NoError(s.t, err)
	s.ok(session, "POST", "/auth/otp/verify", object{"email": guarded, "code": code})
	s.ok(session, "PUT", "/creators/page", object{"handle": "guarded", "bio": "Drawings"})
	s.ok(session, "POST", "/creators/overlay", object{})
	s.ok(session, "POST", "/creators/webhooks", object{"url": "http://127.0.0.1:9/hook"})
	facts["totpSecret"] = s.ok(session, "POST", "/auth/totp", nil).Text("secret")
	code, err = totp.GenerateCode(facts["totpSecret"], time.Now())
	require.NoError(s.t, err)
	s.ok(session, "POST", "/auth/totp/confirm", object{"code": code})
}
