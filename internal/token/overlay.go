package token

import "github.com/google/uuid"

// NewOverlaySecret returns the last part of an overlay's URL.
func NewOverlaySecret(creator uuid.UUID) string {
	return base64URL.EncodeToString(append(creator[:], random(20)...))
}

// OverlayCreator returns the creator to ask about an overlay's secret.
func OverlayCreator(secret string) (string, bool) {
	raw, err := base64URL.DecodeString(secret)
	if err != nil || len(raw) != 16+20 {
		return "", false
	}
	return uuid.UUID(raw[:16]).String(), true
}
