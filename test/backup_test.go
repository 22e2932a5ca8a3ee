package test

import (
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/poll"
	"tipstack/test/internal/program"
)

func read(t *testing.T, c program.Command, name string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(c.Dir, name))
	require.NoError(t, err)
	return string(content)
}

func entries(t *testing.T, dir string) (names []string) {
	t.Helper()
	found, err := os.ReadDir(dir)
	require.NoError(t, err)
	for _, entry := range found {
		names = append(names, entry.Name())
	}
	return names
}

// serveRestored restores a backup beside the data folder, and serves it with that folder's key.
func serveRestored(t *testing.T, c program.Command, backup string) *program.Process {
	t.Helper()
	mustRun(t, c, "restore", "--data", backup+".data", "--from", backup)
	c.Args = []string{"--data", backup + ".data", "--master-key-file", "data/master.key", "--rate-limit=off"}
	return program.Serve(t, c)
}

// Each writer renames its account, which changes two records in one commit: the account and its creator.
func TestBackupWhileServingIsConsistentAndHasAllThatWasAcknowledged(t *testing.T) {
	t.Parallel()
	c := program.New(t, "--rate-limit=off")
	p := program.Serve(t, c)
	type writer struct {
		session, intent string
		acknowledged    atomic.Int64
	}
	var (
		writers [4]writer
		running sync.WaitGroup
		stop    atomic.Bool
	)
	halt := func() { stop.Store(true); running.Wait() }
	defer halt()
	for i := range writers {
		w := &writers[i]
		registered := ok(t, p.Client, "POST", "/auth/register", object{"email": fmt.Sprint(i, email), "password": password, "name": "Name 0"})
		w.session = registered.Text("auth.accessToken")
		ok(t, p.As(w.session), "PATCH", "/creators/me", object{"walletAddress": wallet})
		w.intent = ok(t, p.Client, "POST", "/checkout/"+registered.Text("user.id")+"/intents", object{"amount": 5, "inputTokenMint": usdc}).Text("intentId")
	}
	for i := range writers {
		w := &writers[i]
		running.Go(func() {
			for n := int64(1); !stop.Load(); n++ {
				if _, err := p.As(w.session).OK("PATCH", "/creators/me", object{"name": fmt.Sprint("Name ", n)}); !assert.NoError(t, err) {
					return
				}
				w.acknowledged.Store(n)
			}
		})
	}
	var before [3][len(writers)]int64
	for round := range before {
		for i := range writers {
			last := writers[i].acknowledged.Load()
			poll.Until(t, program.Patience, "another rename is acknowledged", func() bool { return writers[i].acknowledged.Load() > last })
			before[round][i] = writers[i].acknowledged.Load()
		}
		mustRun(t, c, "backup", "--out", fmt.Sprint("backup", round))
	}
	halt()

	for round := range before {
		restored := serveRestored(t, c, fmt.Sprint("backup", round))
		for i := range writers {
			name := ok(t, restored.As(writers[i].session), "GET", "/auth/me", nil).Text("user.name")
			var n int64
			_, err := fmt.Sscanf(name, "Name %d", &n)
			require.NoError(t, err)
			assert.GreaterOrEqual(t, n, before[round][i])
			assert.Equal(t, name, ok(t, restored.Client, "GET", "/pay/"+writers[i].intent, nil).Text("label"))
		}
	}
}

func TestBackupOfAKilledNodeHasItsDataAndNoSecret(t *testing.T) {
	t.Parallel()
	c := program.New(t)
	p := program.Serve(t, c)
	ann, id := register(t, p)
	ok(t, ann, "PATCH", "/creators/me", object{"walletAddress": wallet})
	key := ok(t, ann, "POST", "/creators/api-keys", nil).Text("apiKey")
	sdkToken := ok(t, p.As(key), "POST", "/sdk/init", object{"creatorId": id, "originUrl": "http://localhost"}).Text("sessionToken")
	code := askCode(t, p)
	p.Kill()

	assert.Contains(t, mustRun(t, c, "backup", "--out", "backup"), "master key")
	info, err := os.Stat(filepath.Join(c.Dir, "backup"))
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), info.Mode())
	backup, master := read(t, c, "backup"), strings.TrimSpace(read(t, c, "data/master.key"))
	rawMaster, err := hex.DecodeString(master)
	require.NoError(t, err)
	require.Contains(t, backup, email, "records are not compressed, so a secret would show")
	for _, secret := range []string{master, string(rawMaster), password, ann.Bearer, key, strings.TrimPrefix(sdkToken, "sdk_sess_"), code["code"].(string)} {
		assert.NotContains(t, backup, secret)
	}

	restored := serveRestored(t, c, "backup")
	ok(t, restored.As(ann.Bearer), "GET", "/auth/me", nil)
	ok(t, restored.As(key), "GET", "/sdk/events?creatorId="+id, nil)
	ok(t, restored.As(sdkToken), "POST", "/sdk/tip", object{"creatorId": id, "amount": 5, "inputTokenMint": usdc, "sourceWalletAddress": supporter})
	ok(t, restored.Client, "POST", "/auth/otp/verify", code)
	login(t, restart(t, p))
}

func TestRestoredFolderNeedsItsOwnMasterKey(t *testing.T) {
	t.Parallel()
	c := used(t)
	mustRun(t, c, "backup", "--out", "backup")
	mustRun(t, c, "restore", "--data", "restored", "--from", "backup")
	assert.Contains(t, refused(t, c, "--data", "restored"), "master.key is missing")
	write(t, c, "restored/master.key", mustRun(t, c, "keygen"))
	assert.Contains(t, refused(t, c, "--data", "restored"), "wrong master key")
	write(t, c, "restored/master.key", read(t, c, "data/master.key"))
	c.Args = []string{"--data", "restored"}
	register(t, program.Serve(t, c))
}

func TestRestoreRefusesAWrongMasterKeyAtOnce(t *testing.T) {
	t.Parallel()
	c := used(t)
	mustRun(t, c, "backup", "--out", "backup")
	restore := []string{"restore", "--data", "restored", "--from", "backup"}
	require.NoError(t, os.Mkdir(filepath.Join(c.Dir, "restored"), 0o700))
	write(t, c, "restored/master.key", mustRun(t, c, "keygen"))
	assert.Contains(t, fails(t, c, restore...), "wrong master key")
	assert.Contains(t, mustRun(t, c, append(restore, "--master-key-file", "data/master.key")...), "data/master.key fits")
}

func TestABackupGoesThroughPipes(t *testing.T) {
	t.Parallel()
	c := program.New(t)
	p := program.Serve(t, c)
	ann, _ := register(t, p)
	running := mustRun(t, c, "backup", "--out", "-")
	require.NoError(t, p.Stop())
	stopped := mustRun(t, c, "backup", "--out", "-")
	assert.Equal(t, []string{"data"}, entries(t, c.Dir))

	for folder, backup := range map[string]string{"running": running, "stopped": stopped} {
		piped := c
		piped.Stdin = backup[:len(backup)-1]
		assert.Contains(t, fails(t, piped, "restore", "--data", folder, "--from", "-"), "cut short")
		piped.Stdin = backup
		assert.Contains(t, mustRun(t, piped, "restore", "--verify", "--from", "-"), "1 account and 0 tips")
		mustRun(t, piped, "restore", "--data", folder, "--from", "-")
		piped.Args = []string{"--data", folder, "--master-key-file", "data/master.key"}
		ok(t, program.Serve(t, piped).As(ann.Bearer), "GET", "/auth/me", nil)
	}
}

func TestABackupOfAFrozenNodeGivesUpAndClearsTheDraftOfAKilledOne(t *testing.T) {
	t.Parallel()
	c := program.New(t)
	p := program.Serve(t, c)
	require.NoError(t, p.Signal(syscall.SIGSTOP))
	defer func() { assert.NoError(t, p.Signal(syscall.SIGCONT)) }()
	backup := c
	backup.Args = []string{"backup", "--out", "backup"}
	killed, err := backup.Start("")
	require.NoError(t, err)
	poll.Until(t, program.Patience, "the backup has a draft", func() bool { return len(entries(t, c.Dir)) == 2 })
	killed.Kill()

	assert.Contains(t, fails(t, c, backup.Args...), "it may be frozen")
	assert.Equal(t, []string{"data"}, entries(t, c.Dir))
}

func TestBadBackupSettingsAreRefusedWithoutRepeatingASecret(t *testing.T) {
	t.Parallel()
	c := program.New(t)
	pair := strings.Fields(mustRun(t, c, "keygen", "--backup"))
	public, private := pair[len(pair)-2], pair[len(pair)-1]
	c.Env = []string{"AWS_ACCESS_KEY_ID=", "AWS_SECRET_ACCESS_KEY="}
	for cause, args := range map[string][]string{
		"needs --backup-recipient":   {"--backup-to", "shipped"},
		"needs --backup-to":          {"--backup-recipient", public},
		"was given a private key":    {"--backup-to", "shipped", "--backup-recipient", private},
		"value 2 is not a public":    {"--backup-to", "shipped", "--backup-recipient", public + "," + public[:40]},
		"inside the data folder":     {"--backup-to", "data/shipped", "--backup-recipient", public},
		"--backup-keep must be":      {"--backup-to", "shipped", "--backup-recipient", public, "--backup-keep", "0"},
		"goes in AWS_ENDPOINT_URL":   {"--backup-to", "https://id:" + private + "@127.0.0.1/bucket", "--backup-recipient", public},
		"followed by a bucket's":     {"--backup-to", "s3://id:" + private + "@bucket", "--backup-recipient", public},
		"needs the environment":      {"--backup-to", "s3://bucket", "--backup-recipient", public},
		"--contact-email: the email": {"--contact-email", "operator"},
	} {
		refusal := refused(t, c, args...)
		assert.Contains(t, refusal, cause)
		assert.NotContains(t, refusal, private)
	}
	for _, args := range [][]string{{"--from", ".", "--identity", private}, {"--from", private}, {"--from", ".", private}} {
		assert.NotContains(t, fails(t, c, append([]string{"restore"}, args...)...), private)
	}
	assert.Regexp(t, `ok +backups .*on the same disk`, mustRun(t, c, "check", "--listen", program.Addr(t), "--backup-to", "not/mounted", "--backup-recipient", public))
	assert.Empty(t, entries(t, c.Dir))
}

// Package persistence cuts a backup at every length, and changes every byte.
func TestRestoreRefusesAndWritesNothing(t *testing.T) {
	t.Parallel()
	c := program.New(t)
	p := program.Serve(t, c)
	ann, _ := register(t, p)
	mustRun(t, c, "backup", "--out", "backup")
	backup := read(t, c, "backup")
	write(t, c, "cut", backup[:len(backup)/2])
	write(t, c, "changed", strings.Replace(backup, "Ann Lee", "Ann Lea", 1))
	before := entries(t, c.Dir)

	for from, cause := range map[string]string{
		"cut": "cut short or damaged", "changed": "cut short or damaged", "data/master.key": "not a tipstack backup",
		"data": "must be a file", "absent": "--from",
	} {
		assert.Contains(t, fails(t, c, "restore", "--data", "restored", "--from", from), cause)
	}
	for _, occupied := range []string{"data", ".", ""} {
		assert.Contains(t, fails(t, c, "restore", "--data="+occupied, "--from", "backup"), "is not empty")
	}
	assert.Equal(t, before, entries(t, c.Dir))
	ok(t, ann, "GET", "/auth/me", nil)
}

func TestOnlyAWholeBackupReplacesAFile(t *testing.T) {
	t.Parallel()
	c := used(t)
	mustRun(t, c, "backup", "--out", "backup")
	earlier, key := read(t, c, "backup"), read(t, c, "data/master.key")

	assert.Regexp(t, `no backup was written.*--data`, fails(t, c, "backup", "--data", "typo", "--out", "backup"))
	assert.Contains(t, fails(t, c, "backup", "--out", "absent/backup"), "no backup was written")
	assert.Contains(t, fails(t, c, "backup", "--out", "data/master.key"), "is not a backup")
	assert.Contains(t, fails(t, c, "backup", "--out", "data"), "is not a backup")
	assert.Equal(t, earlier, read(t, c, "backup"))
	assert.Equal(t, key, read(t, c, "data/master.key"))
	assert.Equal(t, []string{"backup", "data"}, entries(t, c.Dir))

	register(t, program.Serve(t, c))
	mustRun(t, c, "backup", "--out", "backup")
	assert.Contains(t, read(t, c, "backup"), email)
}
