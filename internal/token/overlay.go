package token

import "github.com/google/uuid"

// NewOverlaySecret returns the secret last part of an overlay's URL. It encodes the creator's id and 20 random
// bytes.
func NewOverlaySecret(creator uuid.UUID) string {
	return base64URL.EncodeToString(append(creator[:], random(20)...))
}

// OverlayCreator returns the creator id that is encoded in an overlay's secret. It does not check that the
// secret is valid.
func OverlayCreator(secret string) (string, bool) {
	raw, err := base64URL.DecodeString(secret)
	if err != nil || len(raw) != 16+20 {
		return "", false
	}
	return uuid.UUID(raw[:16]).String(), true
}
