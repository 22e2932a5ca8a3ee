package token

import (
	"crypto/hmac"
	"encoding/base64"
	"errors"
	"slices"
	"strings"
)

var errCannotOpen = errors.New("a stored secret cannot be opened with this master key")

// Seal encrypts a secret that the service must be able to read again, so that a hash would not do. Open must
// be given the same owner.
func (k *Keys) Seal(secret, owner string) []byte {
	nonce := random(k.sealing.NonceSize())
	return k.sealing.Seal(nonce, nonce, []byte(secret), []byte(owner))
}

// Open decrypts what Seal returned. It fails if the master key or the owner is different.
func (k *Keys) Open(sealed []byte, owner string) (string, error) {
	n := k.sealing.NonceSize()
	if len(sealed) < n {
		return "", errCannotOpen
	}
	secret, err := k.sealing.Open(nil, sealed[:n], sealed[n:], []byte(owner))
	if err != nil {
		return "", errCannotOpen
	}
	return string(secret), nil
}

// Open decrypts what Seal returned, with whichever live key fits.
func (i *Issuer) Open(sealed []byte, owner string) (secret string, err error) {
	for _, k := range i.Live() {
		if secret, err = k.Open(sealed, owner); err == nil {
			break
		}
	}
	return secret, err
}

// UnsubscribeURL returns the link that turns off a creator's mails about tips. The token in the link allows
// nothing else.
func (k *Keys) UnsubscribeURL(creatorID string) string {
	return k.publicURL + "/unsubscribe/" + k.unsubscribeToken(creatorID)
}

func (k *Keys) unsubscribeToken(creatorID string) string {
	return creatorID + "." + base64URL.EncodeToString(k.links.sum([]byte("unsubscribe/" + creatorID))[:16])
}

// Unsubscriber verifies the token at the end of an UnsubscribeURL, and returns the id of its creator.
func (i *Issuer) Unsubscriber(token string) (creatorID string, ok bool) {
	creatorID, _, _ = strings.Cut(token, ".")
	return creatorID, slices.ContainsFunc(i.Live(), func(k *Keys) bool { return hmac.Equal([]byte(token), []byte(k.unsubscribeToken(creatorID))) })
}

// NewWebhookSecret returns a signing secret in the form that the Standard Webhooks libraries take.
func NewWebhookSecret() string { return "whsec_" + base64.StdEncoding.EncodeToString(random(32)) }
