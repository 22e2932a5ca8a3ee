package test

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

// refused runs a serve that must fail, and returns its one line of error. It uses a free port unless flags name one.
func refused(t *testing.T, c program.Command, flags ...string) string {
	t.Helper()
	return fails(t, c, append([]string{"serve", "--listen", program.Addr(t)}, flags...)...)
}

// used returns a command whose data folder was made by a server that has stopped again.
func used(t *testing.T) program.Command {
	t.Helper()
	c := program.New(t)
	require.NoError(t, program.Serve(t, c).Stop())
	return c
}

func write(t *testing.T, c program.Command, name, content string) {
	t.Helper()
	require.NoError(t, os.WriteFile(filepath.Join(c.Dir, name), []byte(content), 0o600))
}

func TestTakenPort(t *testing.T) {
	t.Parallel()
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	line := refused(t, program.New(t), "--listen", taken.Addr().String())
	assert.Contains(t, line, taken.Addr().String()+" is already in use")
	assert.Contains(t, line, "--listen")
}

func TestLockedFolder(t *testing.T) {
	t.Parallel()
	c := program.New(t)
	first := program.Serve(t, c)
	assert.Regexp(t, `in use by another tipstack.*--data`, refused(t, c))
	register(t, first)
}

func TestBadFlags(t *testing.T) {
	t.Parallel()
	for flag, want := range map[string]string{
		"--lisen=x":                           `unknown flag --lisen.*"--listen"`,
		"--listen=8080":                       `--listen must be a HOST:PORT`,
		"--data=":                             `--data and --listen must not be empty`,
		"--data=a-file/data":                  `cannot make the data folder.*--data`,
		"--public-url=tips.example":           `--public-url must be a scheme and a host`,
		"--public-url=https://tips.example/x": `--public-url .* without a path`,
		"--public-url=https://tips..example":  `--public-url: .*single dots`,
		"--rate-limit=no":                     `--rate-limit must be one of`,
		"--solana-max-lag=4s":                 `--solana-max-lag must be between`,
		"--solana-max-lag=2h":                 `--solana-max-lag must be between`,
		"--sdk-token-ttl=30":                  `--sdk-token-ttl: expected duration`,
		"--sdk-token-ttl=0s":                  `--sdk-token-ttl must be between`,
		"--log-level=loud":                    `--log-level`,
		"--trusted-proxies=nginx":             `--trusted-proxies: "nginx" is not an IP address`,
		"--cors-origins=*":                    `--cors-origins "\*".*name each front end`,
		"--smtp=127.0.0.1:25":                 `must start with smtp://`,
		"--mail-from=nobody":                  `"nobody" is not an address`,
		"--master-key-file=a-file":            `a-file does not hold a master key`,
		"--master-key-file=.":                 `cannot read the master key.*--master-key-file`,
		"--master-key-file=absent.key":        `absent.key does not exist.*tipstack keygen`,
	} {
		t.Run(flag, func(t *testing.T) {
			c := program.New(t)
			write(t, c, "a-file", "text")
			assert.Regexp(t, want, refused(t, c, flag))
			assert.NoFileExists(t, filepath.Join(c.Dir, "data", "format.json"), "a failed start must not bind the folder to a key")
		})
	}
}

func TestBadSMTPURLKeepsItsPassword(t *testing.T) {
	t.Parallel()
	line := refused(t, program.New(t), "--smtp", "smtp://ann:open/sesame@127.0.0.1")
	assert.Contains(t, line, "percent-encode")
	assert.NotContains(t, line, "sesame")
}

func TestWrongOrMissingMasterKey(t *testing.T) {
	t.Parallel()
	c := used(t)
	write(t, c, "other.key", run(t, c, "keygen").Stdout)
	assert.Regexp(t, `wrong master key.*--master-key-file`, refused(t, c, "--master-key-file", "other.key"))

	made := filepath.Join(c.Dir, "data", "master.key")
	require.NoError(t, os.Rename(made, filepath.Join(c.Dir, "moved.key")))
	assert.Regexp(t, `master.key is missing: put back`, refused(t, c))
	assert.NoFileExists(t, made)

	c.Args = []string{"--master-key-file", "moved.key"}
	register(t, program.Serve(t, c))
}

func TestNewerFormat(t *testing.T) {
	t.Parallel()
	c := used(t)
	write(t, c, "data/format.json", `{"format":999}`)
	assert.Regexp(t, `has format 999.*upgrade tipstack`, refused(t, c))
}

func TestKeygen(t *testing.T) {
	t.Parallel()
	c := program.New(t, "--master-key-file", "my.key")
	key := run(t, c, "keygen")
	assert.Zero(t, key.ExitCode)
	assert.Empty(t, key.Stderr)
	assert.Regexp(t, `^[0-9a-f]{64}\n$`, key.Stdout)
	assert.NotEqual(t, key.Stdout, run(t, c, "keygen").Stdout)

	write(t, c, "my.key", key.Stdout)
	register(t, program.Serve(t, c))
	assert.NoFileExists(t, filepath.Join(c.Dir, "data", "master.key"))
}

func TestNoArgumentsShowHelp(t *testing.T) {
	t.Parallel()
	help := run(t, program.New(t))
	assert.Zero(t, help.ExitCode)
	assert.Regexp(t, `(?s)serve.*keygen`, help.Stdout)
}

func TestFirstStartSaysWhereThingsAre(t *testing.T) {
	t.Parallel()
	c := program.New(t)
	p := program.Serve(t, c)
	require.NoError(t, p.WaitLog("url="+p.URL))
	assert.Contains(t, p.Log(), "outbox=data/outbox")
	assert.Contains(t, p.Log(), "file=data/master.key")
	assert.NotContains(t, p.Log(), "level=WARN")

	key := filepath.Join(c.Dir, "data", "master.key")
	info, err := os.Stat(key)
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), info.Mode())
	secret, err := os.ReadFile(key)
	require.NoError(t, err)
	assert.NotContains(t, p.Log(), strings.TrimSpace(string(secret)))
}

func TestOutboxBehindHTTPSIsWarnedOf(t *testing.T) {
	t.Parallel()
	p := program.Serve(t, program.New(t, "--public-url", "https://tips.example"))
	require.NoError(t, p.WaitLog("msg=serving"))
	assert.Regexp(t, `level=WARN.*set --smtp`, p.Log())
}

func TestEnvironmentVariables(t *testing.T) {
	t.Parallel()
	addr := program.Addr(t)
	c := program.New(t, "serve", "--public-url", "https://flag.example/")
	c.Env = []string{
		"TIPSTACK_LISTEN=" + addr, "TIPSTACK_DATA=elsewhere", "TIPSTACK_SDK_TOKEN_TTL=48h",
		"TIPSTACK_PUBLIC_URL=https://variable.example",
	}
	p, err := c.Start(addr)
	require.NoError(t, err)
	program.Own(t, p)
	require.NoError(t, p.WaitReady())
	assert.DirExists(t, filepath.Join(c.Dir, "elsewhere", "store"))

	ann, id := register(t, p)
	backend := p.As(ok(t, ann, "POST", "/creators/api-keys", nil).Text("apiKey"))
	minted := ok(t, backend, "POST", "/sdk/init", object{"creatorId": id, "originUrl": "http://localhost"})
	assert.Contains(t, minted.Text("config.embedUrl"), "https://flag.example/checkout/", "a flag beats its variable")
	expires, err := time.Parse(time.RFC3339, minted.Text("expiresAt"))
	require.NoError(t, err)
	assert.WithinDuration(t, time.Now().Add(48*time.Hour), expires, time.Hour)
}

func TestEmptyVariablesMeanTheDefaults(t *testing.T) {
	t.Parallel()
	c := program.New(t)
	c.Env = []string{"TIPSTACK_DATA=", "TIPSTACK_SDK_TOKEN_TTL=", "TIPSTACK_RATE_LIMIT=", "TIPSTACK_CORS_ORIGINS="}
	program.Serve(t, c)
	assert.DirExists(t, filepath.Join(c.Dir, "data", "store"))
}
