//go:build backup

package backup

import (
	"bytes"
	"encoding/json"
	"net/http"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/test/internal/program"
)

// pipe returns what a program prints for an input.
func pipe(t *testing.T, input []byte, name string, args ...string) []byte {
	t.Helper()
	var complaint bytes.Buffer
	cmd := exec.Command(name, args...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &complaint
	output, err := cmd.Output()
	require.NoError(t, err, "%s: %s", cmd, &complaint)
	return output
}

func TestShippedFilesOpenWithTheAgeProgramAndEachRecipientsKey(t *testing.T) {
	t.Parallel()
	forEach(t, allKinds, func(t *testing.T, kind string) {
		to, second := newTarget(t, kind), saveKeyPair(t, string(pipe(t, nil, "age-keygen")))
		assert.Equal(t, to.key.public+"\n", string(pipe(t, nil, "age-keygen", "-y", to.key.file)))
		to.key.public += "," + second.public
		n := to.serve()
		ann := register(t, n.Client, "ann@example.com")
		n.stop()

		var opened []byte
		for _, name := range to.names() {
			content := to.read(name)
			to.assertNoSecretIn(name+string(content), n.dir)
			assert.NotContains(t, name+string(content), ann.email)
			assert.NotContains(t, name+string(content), ann.id)
			if path.Ext(name) != ".age" {
				assert.Equal(t, to.generations()[0].index(), name)
				assert.True(t, json.Valid(content), "%s", content)
				continue
			}
			assert.Regexp(t, `^[^/]+/[^/]+/(copy|changes)-\d{6}\.age$`, name)
			compressed := pipe(t, content, "age", "--decrypt", "--identity", to.key.file)
			assert.Equal(t, compressed, pipe(t, content, "age", "--decrypt", "--identity", second.file))
			plain := pipe(t, compressed, "zstd", "--decompress")
			header, _, _ := bytes.Cut(plain, []byte("\n"))
			assert.True(t, json.Valid(header), "the first line of %s", name)
			opened = append(opened, plain...)
		}
		assert.True(t, bytes.Contains(opened, []byte(ann.email)))

		ok(t, to.restore("--identity", second.file).serve().As(ann.session), "GET", "/auth/me", nil)
		assert.Contains(t, to.refusal("--identity", newKeyPair(t).file), "--identity")
	})
}

func TestOnlyItsOwnerCanReadARestoredMasterKey(t *testing.T) {
	t.Parallel()
	to := newTarget(t, folder)
	to.serve().stop()
	info, err := os.Stat(filepath.Join(to.restore().dir, "data", "master.key"))
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), info.Mode())
}

// addAuthenticator stores a secret that is sealed with the master key. The returned function proves the factor, which
// works only on a node that can open that secret.
func addAuthenticator(t *testing.T, n *node, a account) (prove func(*program.Process)) {
	t.Helper()
	ok(t, n.Client, "POST", "/auth/otp/start", object{"email": a.email})
	mailed, err := n.Outbox().Code(a.email)
	require.NoError(t, err)
	ok(t, n.As(a.session), "POST", "/auth/otp/verify", object{"email": a.email, "code": mailed})
	secret := ok(t, n.As(a.session), "POST", "/auth/totp", nil).Text("secret")
	codeIn := func(ahead time.Duration) object {
		code, err := totp.GenerateCode(secret, time.Now().Add(ahead))
		require.NoError(t, err)
		return object{"code": code}
	}
	ok(t, n.As(a.session), "POST", "/auth/totp/confirm", codeIn(0))
	return func(p *program.Process) {
		t.Helper()
		ok(t, p.As(a.session), "POST", "/auth/factor", codeIn(30*time.Second)) // the present code has been used
	}
}

func TestARestoreHasTheMasterKeysOfItsMoment(t *testing.T) {
	t.Parallel()
	to := newTarget(t, garage)
	n := to.serve()
	l := newLoad(t, n.Client, *seed)
	prove := addAuthenticator(t, n, register(t, n.Client, "ann@example.com"))
	beforeRotation := time.Now()

	work := l.start(t, n.Client, (*writer).anyWrite)
	mustRun(t, n.dir, "key", "rotate")
	rotated := time.Now()
	work.stop(t)
	keys := masterKeys(n.dir)
	require.Len(t, keys, 2)
	n.awaitShipped()
	r := to.restore()
	assert.Equal(t, keys, masterKeys(r.dir))
	r.assertHoldsAll(l)
	prove(r.serve())

	mustRun(t, n.dir, "key", "retire", "--now")
	l.writeSome(t, n.Client)
	n.awaitShipped()
	n.Kill()
	r = to.restore()
	assert.Contains(t, masterKeys(r.dir), keys[1])
	r.assertHoldsAll(l)
	prove(r.serve())

	// The operator takes the retired key out of the file. Older moments still need it.
	require.NoError(t, os.WriteFile(filepath.Join(n.dir, "data", "master.key"), []byte(keys[1]+"\n"), 0o600))
	n = to.serveIn(n.dir)
	l.writeSome(t, n.Client)
	n.stop()
	r = to.restore()
	assert.Equal(t, keys[1:], masterKeys(r.dir))
	r.assertHoldsAll(l)
	prove(r.serve())

	for _, moment := range []time.Time{beforeRotation, beforeRotation.Add(rotated.Sub(beforeRotation) * 3 / 4), rotated} {
		r = to.restore(at(moment))
		assert.Contains(t, masterKeys(r.dir), keys[0])
		assertIsAsOf(t, l, r.position(l), moment.Truncate(time.Microsecond))
		prove(r.serve())
	}
}

func TestWhatWasRevokedStaysRevoked(t *testing.T) {
	t.Parallel()
	to := newTarget(t, goFakeS3)
	n := to.serve()
	ann := register(t, n.Client, "ann@example.com")
	kept, revoked := ok(t, n.As(ann.session), "POST", "/creators/api-keys", nil), ok(t, n.As(ann.session), "POST", "/creators/api-keys", nil)
	ended := ok(t, n.Client, "POST", "/auth/login", object{"email": ann.email, "password": password}).Text("auth.accessToken")
	n.stop()

	n = to.serveIn(n.dir) // so the full copy has both keys and both sessions
	n.awaitShipped()
	ok(t, n.As(ann.session), "DELETE", "/creators/api-keys/"+revoked.Text("key.id"), nil)
	ok(t, n.As(ended), "POST", "/auth/logout", nil)
	time.Sleep(lossLimit)
	n.Kill()

	p, page := to.restore().serve(), object{"creatorId": ann.id, "originUrl": "http://localhost"}
	ok(t, p.As(kept.Text("apiKey")), "POST", "/sdk/init", page)
	ok(t, p.As(ann.session), "GET", "/auth/me", nil)
	assert.Equal(t, http.StatusUnauthorized, status(t, p.As(revoked.Text("apiKey")), "POST", "/sdk/init", page))
	assert.Equal(t, http.StatusUnauthorized, status(t, p.As(ended), "GET", "/auth/me", nil))
}

func TestServeRefusesBadBackupFlags(t *testing.T) {
	t.Parallel()
	to := newTarget(t, goFakeS3)
	for name, c := range map[string]struct {
		flags []string
		named string
	}{
		"no recipient":                   {[]string{"--backup-to", to.place}, "--backup-recipient"},
		"no place":                       {[]string{"--backup-recipient", to.key.public}, "--backup-to"},
		"a recipient that is cut short":  {[]string{"--backup-to", to.place, "--backup-recipient", to.key.public[:40]}, "--backup-recipient"},
		"a private key as the recipient": {[]string{"--backup-to", to.place, "--backup-recipient", to.key.private}, "--backup-recipient"},
		"no bucket":                      {[]string{"--backup-to", "s3://", "--backup-recipient", to.key.public}, "--backup-to"},
		"too short a time to keep":       {append(to.flags(), "--backup-keep", "500ms"), "--backup-keep"},
	} {
		command := program.New(t, append([]string{"serve", "--listen", program.Addr(t)}, c.flags...)...)
		command.Env = envFor(to.shipping)
		result, err := command.Run()
		require.NoError(t, err, name)
		assert.NotZero(t, result.ExitCode, name)
		assert.Contains(t, result.Stderr, c.named, name)
		to.assertNoSecretIn(strings.ToUpper(result.Stdout+result.Stderr), command.Dir)
	}
	assert.Empty(t, to.shipping.Requests())
}
