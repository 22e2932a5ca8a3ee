package test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/actors/pb"
	"tipstack/internal/masterkey"
	"tipstack/internal/poll"
	"tipstack/internal/token"
	"tipstack/persistence"
	"tipstack/test/internal/program"
)

const resetMailSubject = "Subject: Part of your Tip Stack account must be set up again"

// awaitResetMails waits until the outbox holds mails about a reset, and returns them.
func awaitResetMails(t *testing.T, p *program.Process) (mails []string) {
	t.Helper()
	poll.Until(t, program.Patience, "a mail tells of the reset", func() bool {
		files, err := filepath.Glob(filepath.Join(string(p.Outbox()), "*.eml"))
		require.NoError(t, err)
		for _, file := range files {
			if text, _ := os.ReadFile(file); strings.Contains(string(text), resetMailSubject) {
				mails = append(mails, string(text))
			}
		}
		return len(mails) > 0
	})
	return mails
}

func TestALostMasterKeyIsReset(t *testing.T) {
	t.Parallel()
	c := program.New(t, "--rate-limit", "off", "--webhook-allow", "127.0.0.1")
	p := program.Serve(t, c)
	ann, id := register(t, p)
	ok(t, ann, "PATCH", "/creators/me", object{"walletAddress": wallet})
	ok(t, p.Client, "POST", "/auth/otp/start", object{"email": email})
	code, err := p.Outbox().Code(email)
	require.NoError(t, err)
	ok(t, p.Client, "POST", "/auth/otp/verify", object{"email": email, "code": code})
	code, err = totp.GenerateCode(ok(t, ann, "POST", "/auth/totp", nil).Text("secret"), time.Now())
	require.NoError(t, err)
	recoveryCode := ok(t, ann, "POST", "/auth/totp/confirm", object{"code": code}).Field("recoveryCodes").([]any)[0]
	ok(t, ann, "POST", "/creators/webhooks", object{"url": p.URL + "/hook"})
	backend := p.As(ok(t, ann, "POST", "/creators/api-keys", object{}).Text("apiKey"))
	intent := ok(t, backend, "POST", "/sdk/tip", object{"creatorId": id, "amount": 5, "inputTokenMint": usdc, "sourceWalletAddress": supporter}).Text("intentId")

	assert.Contains(t, fails(t, c, "key", "reset", "--yes"), "in use by another tipstack: stop that one")
	require.NoError(t, p.Stop())
	assert.Contains(t, fails(t, c, "key", "reset", "--yes"), "nothing is lost")
	assert.Contains(t, fails(t, c, "key", "reset", "--yes", "--master-key-file", "typo.key"), "is not lost, but in data/master.key")
	assert.Contains(t, fails(t, c, "key", "reset", "--yes", "--data", "typo"), "name a data folder with --data")
	assert.NoFileExists(t, filepath.Join(c.Dir, "typo.key"))
	assert.NoDirExists(t, filepath.Join(c.Dir, "typo"))

	keyFile := filepath.Join(c.Dir, "data", "master.key")
	for _, wrong := range []string{mustRun(t, c, "keygen"), "damaged", ""} {
		write(t, c, "data/master.key", wrong)
		assert.Contains(t, fails(t, c, "serve", "--listen", p.Addr), "`tipstack key reset`")
	}
	require.NoError(t, os.Remove(keyFile))
	assert.Contains(t, fails(t, c, "serve", "--listen", p.Addr), "`tipstack key reset`")
	mustRun(t, c, "backup", "--out", "before.backup")

	const listed = email + ": authenticator app, 1 webhook\n"
	c.Env = []string{"TIPSTACK_YES=true"}
	unconfirmed := run(t, c, "key", "reset")
	c.Env = nil
	assert.Equal(t, 1, unconfirmed.ExitCode)
	assert.Contains(t, unconfirmed.Stdout, listed)
	assert.Regexp(t, `tipstack: nothing was changed, .* run this again with --yes\n$`, unconfirmed.Stderr)
	assert.NoFileExists(t, keyFile)

	assert.Contains(t, mustRun(t, c, "key", "reset", "--yes"), listed)
	info, err := os.Stat(keyFile)
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), info.Mode())
	assert.Contains(t, fails(t, c, "key", "reset", "--yes"), "nothing is lost")

	p = serveAt(t, c, p.Addr)
	mails := awaitResetMails(t, p)
	require.Len(t, mails, 1)
	assert.Contains(t, mails[0], email)
	assert.Regexp(t, `Authenticator app:? +lost with the master key`, mustRun(t, c, "account", "show", email))
	assert.Equal(t, []any{false}, column(ok(t, ann, "GET", "/creators/webhooks", nil), "webhooks", "enabled"))
	ok(t, backend, "POST", "/sdk/init", object{"creatorId": id, "originUrl": "http://localhost"})
	assert.Equal(t, "requires_action", ok(t, p.Client, "GET", "/pay/"+intent+"/status", nil).Text("status"))
	ticket := refusal(t, 401, p.Client, "POST", "/auth/login", object{"email": email, "password": password}).Text("ticket")
	ok(t, p.Client, "POST", "/auth/factor", object{"ticket": ticket, "code": recoveryCode})
}

func TestTheKeyOfEveryFormatIsReset(t *testing.T) {
	t.Parallel()
	for format := 1; format <= persistence.Format; format++ {
		for _, source := range []string{"folder", "backup"} {
			t.Run(fmt.Sprintf("format %d, %s", format, source), func(t *testing.T) {
				c := program.New(t)
				require.NoError(t, os.CopyFS(c.Dir, os.DirFS(filepath.Join("testdata", fmt.Sprint("format-", format)))))
				var facts map[string]string
				require.NoError(t, json.Unmarshal([]byte(read(t, c, "facts.json")), &facts))
				if source == "backup" {
					require.NoError(t, os.RemoveAll(filepath.Join(c.Dir, "data")))
					mustRun(t, c, "restore", "--from", "backup")
				}
				assert.Contains(t, run(t, c, "key", "reset").Stderr, "--yes")
				assert.Equal(t, format, program.Format(t, c))

				printed := mustRun(t, c, "key", "reset", "--yes")
				assert.Equal(t, persistence.Format, program.Format(t, c))
				p := program.Serve(t, c)
				expectFixture(t, p, facts)
				if format == 1 { // it had neither apps nor webhooks
					assert.Contains(t, printed, "a webhook's secret: 0.")
					return
				}
				const guarded = "guarded@example.com"
				assert.Contains(t, printed, guarded+": authenticator app, 1 webhook\n")
				assert.Contains(t, awaitResetMails(t, p)[0], guarded)
				refused := refusal(t, 401, p.Client, "POST", "/auth/login", object{"email": guarded, "password": "correct horse battery"})
				assert.Equal(t, []any{"recovery_code"}, refused.Field("methods"))
			})
		}
	}
}

// storeAccountsWithApps makes a data folder whose master key is in no file. Registering that many accounts
// through the API would take minutes.
func storeAccountsWithApps(t *testing.T, c program.Command, emails []string) {
	lost := masterkey.Generate()
	keys := token.NewIssuer(lost, "").Current()
	var batch persistence.Batch
	for _, address := range emails {
		id := uuid.NewString()
		factors := &pb.Factors{TotpSecret: keys.Seal("secret", id), RecoveryHashes: [][]byte{token.RecoveryCodeHash(id, token.NewRecoveryCode())}}
		_, err := batch.Put(persistence.AccountKey(address), &pb.Account{User: &pb.User{Id: id, Email: address}, Factors: factors})
		require.NoError(t, err)
	}
	withStore(t, c, func(folder *persistence.Folder, store *persistence.Local) {
		require.NoError(t, folder.BindKey(lost.Fingerprint()))
		require.NoError(t, persistence.CommitAndWait(store, &batch))
	})
}

func countQueuedMails(t *testing.T, c program.Command) (count int) {
	withStore(t, c, func(_ *persistence.Folder, store *persistence.Local) {
		require.NoError(t, store.Scan(persistence.DeliveriesDue(0, time.Now().UnixMilli()), func(persistence.Record) (bool, error) {
			count++
			return true, nil
		}))
	})
	return count
}

func withStore(t *testing.T, c program.Command, use func(*persistence.Folder, *persistence.Local)) {
	folder, err := persistence.LockFolder(filepath.Join(c.Dir, "data"))
	require.NoError(t, err)
	store, err := persistence.OpenLocal(persistence.Options{Dir: folder.StoreDir(), Log: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	use(folder, store)
	require.NoError(t, store.Close())
	require.NoError(t, folder.Unlock())
}

func TestAResetThatIsKilledIsRunAgain(t *testing.T) {
	t.Parallel()
	c := program.New(t)
	var emails []string
	var list strings.Builder
	for i := range 2000 {
		emails = append(emails, fmt.Sprintf("%s%04d@example.com", strings.Repeat("a", 60), i))
		list.WriteString(emails[i] + ": authenticator app\n")
	}
	storeAccountsWithApps(t, c, emails)

	// The rest of the list is more than a pipe holds, so the command cannot finish before it is killed.
	first := exec.Command(c.Binary, "key", "reset", "--yes", "--data", filepath.Join(c.Dir, "data"))
	first.Env = []string{}
	output, err := first.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, first.Start())
	lines := bufio.NewScanner(output)
	for range 500 {
		require.True(t, lines.Scan())
	}
	require.NoError(t, first.Process.Kill())
	require.ErrorContains(t, first.Wait(), "killed")
	queued, key := countQueuedMails(t, c), read(t, c, "data/master.key")
	require.Positive(t, queued)
	require.Less(t, queued, len(emails))
	assert.Contains(t, fails(t, c, "serve", "--listen", program.Addr(t)), "was interrupted: run `tipstack key reset --yes` again")

	printed := mustRun(t, c, "key", "reset", "--yes")
	assert.True(t, strings.HasPrefix(printed, list.String()+"\n"), "the second run lists every account")
	assert.Equal(t, len(emails), countQueuedMails(t, c))
	assert.Equal(t, key, read(t, c, "data/master.key"))
	awaitResetMails(t, program.Serve(t, c))
}
