package http_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"slices"
	"time"

	"github.com/go-webauthn/webauthn/protocol/webauthncbor"
	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/require"
)

const (
	secureURL      = "https://tips.test"
	factorRequired = "Second factor required"
)

func secure(s *service) { s.http.PublicURL = secureURL }

// app is an authenticator app.
type app struct {
	s        *service
	secret   string
	recovery []any
}

func (u *user) addApp() *app {
	a := &app{s: u.s, secret: u.do("POST /auth/totp", nil).ok().text("secret")}
	a.recovery = u.do("POST /auth/totp/confirm", object{"code": a.code()}).ok().fields["recoveryCodes"].([]any)
	u.s.noteSecret(a.secret)
	u.s.noteSecret(a.recovery[0].(string))
	return a
}

// code waits for one that has not been used.
func (a *app) code() string {
	a.s.wait(30 * time.Second)
	code, err := totp.GenerateCode(a.secret, a.s.now())
	require.NoError(a.s.t, err)
	return code
}

// key is a synced passkey, whose counter stays at zero. A real browser's is in test/browser.
type key struct {
	s             *service
	id            []byte
	private       ed25519.PrivateKey
	owner, origin string
	flags         byte
}

const userPresent, userVerified, hasCredential = 0x01, 0x04, 0x40

var encode = base64.RawURLEncoding.EncodeToString

func (k *key) parts(kind string, options reply, flags byte) (client, authenticator []byte) {
	client, err := json.Marshal(object{"type": kind, "challenge": options.ok().text("options.challenge"), "origin": k.origin})
	require.NoError(k.s.t, err)
	site := sha256.Sum256([]byte("tips.test"))
	return client, append(site[:], flags, 0, 0, 0, 0)
}

func (k *key) credential(response object) object {
	return object{"id": encode(k.id), "rawId": encode(k.id), "type": "public-key", "response": response}
}

func (u *user) addPasskey() (*key, reply) {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(u.s.t, err)
	k := &key{u.s, []byte(rand.Text()), private, u.id, secureURL, userPresent | userVerified}
	client, data := k.parts("webauthn.create", u.do("POST /auth/passkeys/options", nil), k.flags|hasCredential)
	cose, err := webauthncbor.Marshal(map[int]any{1: 1, 3: -8, -1: 6, -2: []byte(public)})
	require.NoError(u.s.t, err)
	attestation, err := webauthncbor.Marshal(object{"fmt": "none", "attStmt": object{}, "authData": slices.Concat(data, make([]byte, 17), []byte{byte(len(k.id))}, k.id, cose)})
	require.NoError(u.s.t, err)
	return k, u.do("POST /auth/passkeys", object{"name": "Laptop", "credential": k.credential(object{"clientDataJSON": encode(client), "attestationObject": encode(attestation)})}).ok()
}

// assertion is the body of a sign-in or a proof.
func (k *key) assertion() object {
	client, data := k.parts("webauthn.get", k.s.do("POST /auth/passkeys/login/options", nil), k.flags)
	hash := sha256.Sum256(client)
	return object{"credential": k.credential(object{
		"clientDataJSON": encode(client), "authenticatorData": encode(data), "userHandle": encode([]byte(k.owner)),
		"signature": encode(ed25519.Sign(k.private, slices.Concat(data, hash[:]))),
	})}
}

func (k *key) login() reply { return k.s.do("POST /auth/passkeys/login", k.assertion()) }
