// Package address checks and masks Solana addresses.
package address

import (
	"crypto/ed25519"
	"errors"
	"strings"

	"github.com/mr-tron/base58"
)

// The mints of the tokens that tips are paid in.
const (
	SOLMint  = "So11111111111111111111111111111111111111112"
	USDCMint = "EPjFWdd5AufqSSqeM2qN1xzybapC8G4wEGGkZwyTDt1v"
)

const (
	size    = 32
	maxText = 44 // base58 of 32 bytes; checked first because decoding is quadratic
	shown   = 4  // characters that Mask keeps at each end
)

var (
	errLength   = errors.New("a Solana address is 32 bytes, written as 32 to 44 characters; copy the whole public address from the wallet")
	errAlphabet = errors.New("a Solana address has only letters and digits, without 0, O, I or l; copy it again from the wallet")
)

// Check reports why s is not a Solana address. It never quotes s, which may be
// a private key pasted by mistake.
func Check(s string) error {
	switch {
	case s == "":
		return errors.New("it is missing; give the wallet's public address")
	case strings.HasSuffix(strings.ToLower(s), ".sol"), strings.HasPrefix(s, "solana:"):
		return errors.New("a name or a link will not do; copy the public address from the wallet")
	case strings.HasPrefix(s, "0x"):
		return errors.New("this looks like an Ethereum address; copy the wallet's Solana address")
	case len(s) == 2*maxText || len(s) == 2*maxText-1:
		return errors.New("this has the length of a private key, which must never be shared; copy the public address from the wallet")
	}
	if len(s) < size || len(s) > maxText {
		return errLength
	}
	key, err := base58.Decode(s)
	if err != nil {
		return errAlphabet
	}
	if len(key) != size {
		return errLength
	}
	return nil
}

// Mask shortens an address to its ends, as in "Ab3C...7xYz". Text with no
// middle to hide is returned as it is.
func Mask(s string) string {
	if len(s) <= 2*shown {
		return s
	}
	return s[:shown] + "..." + s[len(s)-shown:]
}

// Signed reports whether a signature, in base58, is of message and by the key that an address is.
func Signed(address, message, signature string) bool {
	signature = strings.TrimSpace(signature)
	if Check(address) != nil || len(signature) > 2*maxText {
		return false
	}
	key, _ := base58.Decode(address)
	raw, _ := base58.Decode(signature) // what is not base58 has the wrong length
	return ed25519.Verify(key, []byte(message), raw)
}
