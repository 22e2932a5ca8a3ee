package token

import (
	"crypto/hmac"
	"encoding/base64"
	"errors"
	"strings"
)

var errSealed = errors.New("a stored secret cannot be opened with this master key")

// Seal encrypts a secret that must be read back. It opens only for the same owner.
func (i *Issuer) Seal(secret, owner string) []byte {
	nonce := random(i.sealing.NonceSize())
	return i.sealing.Seal(nonce, nonce, []byte(secret), []byte(owner))
}

func (i *Issuer) Open(sealed []byte, owner string) (string, error) {
	n := i.sealing.NonceSize()
	if len(sealed) < n {
		return "", errSealed
	}
	secret, err := i.sealing.Open(nil, sealed[:n], sealed[n:], []byte(owner))
	if err != nil {
		return "", errSealed
	}
	return string(secret), nil
}

// UnsubscribeURL turns off a creator's tip mail, and does nothing else.
func (i *Issuer) UnsubscribeURL(creatorID string) string {
	return i.name + "/unsubscribe/" + i.unsubscribeToken(creatorID)
}

func (i *Issuer) unsubscribeToken(creatorID string) string {
	return creatorID + "." + base64URL.EncodeToString(i.links.sum([]byte("unsubscribe/" + creatorID))[:16])
}

// Unsubscriber returns the creator that the last part of an UnsubscribeURL is for.
func (i *Issuer) Unsubscriber(token string) (creatorID string, ok bool) {
	creatorID, _, _ = strings.Cut(token, ".")
	return creatorID, hmac.Equal([]byte(token), []byte(i.unsubscribeToken(creatorID)))
}

// NewWebhookSecret returns a signing secret in the form that the Standard Webhooks libraries take.
func NewWebhookSecret() string { return "whsec_" + base64.StdEncoding.EncodeToString(random(32)) }
