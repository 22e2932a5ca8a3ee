package test

import (
	"net"
	"os"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/solana/rpctest"
	"tipstack/test/internal/program"
)

func startRelay(t *testing.T) (url string, inbox <-chan delivery) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	inbox, _ = startSMTP(t, listener)
	return "smtp://" + listener.Addr().String(), inbox
}

func TestVariablesAreReadAsTheyWereMeant(t *testing.T) {
	t.Parallel()
	c := program.New(t)
	relay, inbox := startRelay(t)
	utf16 := "\xff\xfe"
	for _, letter := range relay + "\r\n" {
		utf16 += string(letter) + "\x00"
	}
	require.NoError(t, os.WriteFile(filepath.Join(c.Dir, "secret"), []byte(utf16), 0o600))
	c.Env = []string{
		"\ufeffTIPSTACK_DATA=kept\r", "TIPSTACK_MAIL_FROM=\"Tips <tips@bücher.example>\"\r", "TIPSTACK_SMTP_FILE=secret", "TIPSTACK_LOG_LEVEL=\r",
		"TIPSTACK_PUBLICURL=https://tips.example.com", "TIPSTACK_MASTER_KEY=hush",
	}
	p := program.Serve(t, c)
	register(t, p)
	ok(t, p.Client, "POST", "/auth/otp/start", object{"email": email})
	assert.Equal(t, "tips@xn--bcher-kva.example", nextMail(t, inbox).from)
	assert.FileExists(t, filepath.Join(c.Dir, "kept", "format.json"))
	assert.Regexp(t, `TIPSTACK_PUBLICURL.*nearest is TIPSTACK_PUBLIC_URL\n`, p.Log())
	assert.Regexp(t, `TIPSTACK_MASTER_KEY".*nearest is TIPSTACK_MASTER_KEY_FILE\n`, p.Log())
	assert.NotContains(t, p.Log(), "hush")
	require.NoError(t, p.Stop())

	require.NoError(t, os.Rename(filepath.Join(c.Dir, "kept"), filepath.Join(c.Dir, "kept\r")))
	c.Env = []string{"TIPSTACK_DATA=kept\r"}
	login(t, program.Serve(t, c))

	c.Env = []string{"TIPSTACK_SMTP=" + relay, "TIPSTACK_SMTP_FILE=secret"}
	assert.Contains(t, fails(t, c, "serve"), "both set")
	c.Env = []string{"TIPSTACK_SMTP_FILE=missing"}
	assert.Contains(t, fails(t, c, "serve"), "TIPSTACK_SMTP_FILE: open missing")
}

func TestClosedRegistration(t *testing.T) {
	t.Parallel()
	c := program.New(t, "--registration", "closed", "--allow-emails", "Ann@Example.com, @bücher.example")
	p := program.Serve(t, c)
	assert.Equal(t, "listed", ok(t, p.Client, "GET", "/auth/session", nil).Text("registration"))
	ann, _ := register(t, p)
	for address, want := range map[string]int{"bob@example.com": 403, "bob@BÜCHER.example": 200, "bob@sub.bücher.example": 403} {
		assert.Equal(t, want, status(t, p.Client, "POST", "/auth/register", object{"email": address, "password": password, "name": "Bob"}), address)
	}
	assert.Equal(t, "Registration is closed", refusal(t, 403, ann, "POST", "/auth/email/start", object{"email": "eve@example.com"}).Text("error"))
	require.NoError(t, p.Stop())

	c.Args = c.Args[:2]
	p = program.Serve(t, c)
	assert.Equal(t, "closed", ok(t, login(t, p), "GET", "/auth/session", nil).Text("registration"))
	assert.Contains(t, fails(t, c, "serve", "--allow-emails", email), "needs --registration closed")
	assert.Contains(t, fails(t, c, "serve", "--registration", "closed", "--allow-emails", "example.com"), "neither an address nor an @domain")
}

func TestCheck(t *testing.T) {
	t.Parallel()
	c := program.New(t)
	assert.Regexp(t, `(?s)ok +data folder.*note +mail.*note +RPC.*ok +registration +open`, mustRun(t, c, "check", "--listen", program.Addr(t)))
	taken := listen(t)
	defer taken.Close()
	assert.Regexp(t, `FAIL +ports .*already in use.*--listen`, run(t, c, "check", "--listen", taken.Addr().String()).Stdout)
	assert.NoDirExists(t, filepath.Join(c.Dir, "data"))

	relay, inbox := startRelay(t)
	good, stale, forgetful := rpctest.New(t), rpctest.New(t), rpctest.New(t)
	good.SetPrice(150, time.Now())
	stale.SetPrice(150, time.Now().Add(-24*time.Hour))
	forgetful.Fail("getSignaturesForAddress", rpctest.Fault{Code: -32011})
	c.Env = []string{"TIPSTACK_PUBLIC_URL=https://tips.example.com", "TIPSTACK_SMTP=" + relay, "TIPSTACK_SOLANA_RPC=" + good.URL}
	program.Serve(t, c)
	assert.Regexp(t, `note +backups +none are shipped`, mustRun(t, c, "check"))
	recipient := regexp.MustCompile(`age1\w+`).FindString(mustRun(t, c, "keygen", "--backup"))
	backups := []string{"check", "--backup-to", "shipped", "--backup-recipient", recipient}
	assert.Regexp(t, `note +backups .*set --contact-email`, mustRun(t, c, backups...))
	assert.NotRegexp(t, `(?m)^(FAIL|note)`, mustRun(t, c, append(backups, "--contact-email", email, "--mail-to", email)...))
	assert.Equal(t, email, nextMail(t, inbox).to)

	require.NoError(t, os.WriteFile(filepath.Join(c.Dir, "other.key"), []byte(mustRun(t, c, "keygen")), 0o600))
	failed := run(t, c, "check", "--master-key-file", "other.key", "--smtp", "smtp://ann:hush@"+program.Addr(t), "--public-url", "http://192.0.2.1",
		"--solana-rpc", good.URL+","+stale.URL+"/?key=hush,"+forgetful.URL)
	assert.Equal(t, 1, failed.ExitCode)
	for _, line := range []string{
		"FAIL +master key +wrong master key", "FAIL +mail +connect.*--smtp", "ok +RPC server 1", "FAIL +RPC server 2.*SOL price", "FAIL +RPC server 3.*history",
		"FAIL +wallets.*https", "FAIL +passkeys.*domain name",
	} {
		assert.Regexp(t, line, failed.Stdout)
	}
	assert.NotContains(t, failed.Stdout+failed.Stderr, "hush")
}

func TestTheMasterKeyMayComeThroughAPipe(t *testing.T) {
	t.Parallel()
	c := program.New(t, "--master-key-file", "pipe")
	key, pipe := mustRun(t, c, "keygen"), filepath.Join(c.Dir, "pipe")
	require.NoError(t, syscall.Mkfifo(pipe, 0o600))
	go func() { assert.NoError(t, os.WriteFile(pipe, []byte(key), 0)) }()
	register(t, program.Serve(t, c))
	assert.Contains(t, fails(t, c, "key", "rotate"), "plain file")
}
