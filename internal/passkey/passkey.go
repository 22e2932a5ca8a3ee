// Package passkey makes WebAuthn's options and judges its responses. It keeps no state: a challenge is
// its caller's to make, and to accept only once.
package passkey

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strings"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"tipstack/internal/origin"
)

// Party is this service as WebAuthn's relying party.
type Party struct {
	// Origin is where passkeys work. It is the public URL, but on a loopback address localhost.
	Origin string

	web *webauthn.WebAuthn
}

// NewParty says why a public URL cannot carry passkeys, if it cannot. Front ends under its host can use them too.
func NewParty(publicURL string, frontEnds []string) (*Party, error) {
	own, err := origin.Parse(publicURL)
	if err != nil {
		return nil, err
	}
	u, _ := url.Parse(own.String()) // it has just been read
	if addr, err := netip.ParseAddr(u.Hostname()); err == nil && addr.IsLoopback() {
		u.Host = strings.TrimSuffix("localhost:"+u.Port(), ":")
	} else if err == nil {
		return nil, errors.New("passkeys need a domain name, and the public URL is an IP address")
	}
	host := u.Hostname()
	if u.Scheme != "https" && host != "localhost" && !strings.HasSuffix(host, ".localhost") {
		return nil, errors.New("passkeys need https, and the public URL is plain http")
	}
	origins := []string{u.String()}
	for _, frontEnd := range frontEnds {
		if f, err := url.Parse(frontEnd); err == nil && strings.HasSuffix("."+f.Hostname(), "."+host) {
			origins = append(origins, frontEnd)
		}
	}
	web, err := webauthn.New(&webauthn.Config{
		RPID: host, RPDisplayName: "Tip Stack", RPOrigins: origins, AttestationPreference: protocol.PreferNoAttestation,
		AuthenticatorSelection: protocol.AuthenticatorSelection{
			RequireResidentKey: protocol.ResidentKeyRequired(), ResidentKey: protocol.ResidentKeyRequirementRequired, UserVerification: protocol.VerificationRequired,
		},
	})
	if err != nil {
		return nil, fmt.Errorf("passkeys cannot use the public URL's host: %w", err)
	}
	return &Party{Origin: u.String(), web: web}, nil
}

// Key is what is kept of a passkey.
type Key struct {
	ID, PublicKey  []byte
	SignCount      uint32
	BackupEligible bool
}

// Owner is an account, as its authenticators know it.
type Owner struct {
	ID, Email, Name string
	Keys            []Key
}

func (o Owner) WebAuthnID() []byte          { return []byte(o.ID) }
func (o Owner) WebAuthnName() string        { return o.Email }
func (o Owner) WebAuthnDisplayName() string { return o.Name }

func (o Owner) WebAuthnCredentials() (all []webauthn.Credential) {
	for _, k := range o.Keys {
		all = append(all, webauthn.Credential{
			ID: k.ID, PublicKey: k.PublicKey,
			Flags: webauthn.CredentialFlags{BackupEligible: k.BackupEligible}, Authenticator: webauthn.Authenticator{SignCount: k.SignCount},
		})
	}
	return all
}

// CreationOptions is the JSON for navigator.credentials.create.
func (p *Party) CreationOptions(o Owner, challenge []byte) ([]byte, error) {
	creation, _, err := p.web.BeginRegistration(o, webauthn.WithExclusions(webauthn.Credentials(o.WebAuthnCredentials()).CredentialDescriptors()))
	if err != nil {
		return nil, err
	}
	creation.Response.Challenge = challenge
	return json.Marshal(creation.Response)
}

// RequestOptions is the JSON for navigator.credentials.get, for any passkey of this site.
func (p *Party) RequestOptions(challenge []byte) ([]byte, error) {
	request, _, err := p.web.BeginDiscoverableLogin(webauthn.WithChallenge(challenge))
	if err != nil {
		return nil, err
	}
	return json.Marshal(request.Response)
}

// Register judges a new credential, and returns it with the challenge that it answers.
func (p *Party) Register(o Owner, credential []byte) (_ Key, challenge []byte, err error) {
	parsed, err := protocol.ParseCredentialCreationResponseBytes(credential)
	if err != nil {
		return Key{}, nil, err
	}
	session, challenge := sessionFor(o, parsed.Response.CollectedClientData)
	made, err := p.web.CreateCredential(o, session, parsed)
	if err != nil {
		return Key{}, nil, err
	}
	return keyOf(made), challenge, nil
}

// Verify judges an assertion, and returns the key as it now is with the challenge that it answers.
func (p *Party) Verify(o Owner, assertion []byte) (_ Key, challenge []byte, err error) {
	parsed, err := protocol.ParseCredentialRequestResponseBytes(assertion)
	if err != nil {
		return Key{}, nil, err
	}
	session, challenge := sessionFor(o, parsed.Response.CollectedClientData)
	used, err := p.web.ValidateLogin(o, session, parsed)
	if err != nil {
		return Key{}, nil, err
	}
	if used.Authenticator.CloneWarning {
		return Key{}, nil, errors.New("its counter has not advanced, as that of a copy would not")
	}
	return keyOf(used), challenge, nil
}

// ClaimedOwner is the id of the account that an assertion says it is for.
func ClaimedOwner(assertion []byte) (string, error) {
	parsed, err := protocol.ParseCredentialRequestResponseBytes(assertion)
	if err != nil {
		return "", err
	}
	return string(parsed.Response.UserHandle), nil
}

func sessionFor(o Owner, client protocol.CollectedClientData) (webauthn.SessionData, []byte) {
	challenge, _ := base64.RawURLEncoding.DecodeString(client.Challenge) // what is damaged is no challenge of ours
	return webauthn.SessionData{
		Challenge: client.Challenge, UserID: o.WebAuthnID(), UserVerification: protocol.VerificationRequired, CredParams: webauthn.CredentialParametersDefault(),
	}, challenge
}

func keyOf(c *webauthn.Credential) Key {
	return Key{c.ID, c.PublicKey, c.Authenticator.SignCount, c.Flags.BackupEligible}
}
