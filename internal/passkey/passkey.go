// Package passkey builds the options for WebAuthn requests, and verifies the browser's responses. It keeps no
// state: the caller must create each challenge, and must accept each challenge only once.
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

// Party is this service in the role that WebAuthn calls the relying party.
type Party struct {
	// Origin is the origin at which passkeys work. It is the public URL, except that a loopback IP address is
	// replaced by localhost.
	Origin string

	web *webauthn.WebAuthn
}

// NewParty returns the relying party for a public URL, or an error that says why passkeys cannot work at that
// URL. Front ends on the same host or on its subdomains can use the passkeys too.
func NewParty(publicURL string, frontEnds []string) (*Party, error) {
	own, err := origin.Parse(publicURL)
	if err != nil {
		return nil, err
	}
	u, _ := url.Parse(own.String()) // origin.Parse has validated it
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

// Key is the stored part of a passkey.
type Key struct {
	ID, PublicKey  []byte
	SignCount      uint32
	BackupEligible bool
}

// Owner is an account with its passkeys. It implements webauthn.User.
type Owner struct {
	ID, Email, Name string
	Keys            []Key
}

// WebAuthnID returns the account's id, which is the WebAuthn user handle.
func (o Owner) WebAuthnID() []byte { return []byte(o.ID) }

// WebAuthnName returns the account's email.
func (o Owner) WebAuthnName() string { return o.Email }

// WebAuthnDisplayName returns the account's name.
func (o Owner) WebAuthnDisplayName() string { return o.Name }

// WebAuthnCredentials returns the account's passkeys.
func (o Owner) WebAuthnCredentials() (all []webauthn.Credential) {
	for _, k := range o.Keys {
		all = append(all, webauthn.Credential{
			ID: k.ID, PublicKey: k.PublicKey,
			Flags: webauthn.CredentialFlags{BackupEligible: k.BackupEligible}, Authenticator: webauthn.Authenticator{SignCount: k.SignCount},
		})
	}
	return all
}

// CreationOptions returns the JSON options for navigator.credentials.create, which makes a new passkey.
func (p *Party) CreationOptions(o Owner, challenge []byte) ([]byte, error) {
	creation, _, err := p.web.BeginRegistration(o, webauthn.WithExclusions(webauthn.Credentials(o.WebAuthnCredentials()).CredentialDescriptors()))
	if err != nil {
		return nil, err
	}
	creation.Response.Challenge = challenge
	return json.Marshal(creation.Response)
}

// RequestOptions returns the JSON options for navigator.credentials.get. They allow any passkey of this site.
func (p *Party) RequestOptions(challenge []byte) ([]byte, error) {
	request, _, err := p.web.BeginDiscoverableLogin(webauthn.WithChallenge(challenge))
	if err != nil {
		return nil, err
	}
	return json.Marshal(request.Response)
}

// Register verifies a new credential. It returns the key to store, and the challenge that the credential
// answers. The caller must check that challenge.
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

// Verify verifies an assertion, which is a passkey's signature. It returns the key with its new signature
// counter, and the challenge that the assertion answers. The caller must check that challenge.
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

// ClaimedOwner returns the account id that an assertion names. It does not verify the assertion.
func ClaimedOwner(assertion []byte) (string, error) {
	parsed, err := protocol.ParseCredentialRequestResponseBytes(assertion)
	if err != nil {
		return "", err
	}
	return string(parsed.Response.UserHandle), nil
}

// sessionFor builds the session data that the library expects its caller to have stored. The challenge is
// copied from the response, so the library's check of the challenge always passes.
func sessionFor(o Owner, client protocol.CollectedClientData) (webauthn.SessionData, []byte) {
	challenge, _ := base64.RawURLEncoding.DecodeString(client.Challenge) // the caller's check refuses a damaged challenge
	return webauthn.SessionData{
		Challenge: client.Challenge, UserID: o.WebAuthnID(), UserVerification: protocol.VerificationRequired, CredParams: webauthn.CredentialParametersDefault(),
	}, challenge
}

func keyOf(c *webauthn.Credential) Key {
	return Key{c.ID, c.PublicKey, c.Authenticator.SignCount, c.Flags.BackupEligible}
}
