// Package address checks and masks Solana addresses.
package address

import (
	"crypto/ed25519"
	"errors"
	"strings"

	"github.com/mr-tron/base58"
)

// The mint addresses that identify the two Solana tokens in which tips are paid.
const (
	SOLMint  = "So11111111111111111111111111111111111111112"
	USDCMint = "EPjFWdd5AufqSSqeM2qN1xzybapC8G4wEGGkZwyTDt1v"
)

const (
	addressBytes  = 32
	maxTextLength = 44 // the longest base58 text of 32 bytes; checked first, because decoding takes quadratic time
	visibleChars  = 4  // characters that Mask keeps at each end
)

var (
	errLength   = errors.New("a Solana address is 32 bytes, written as 32 to 44 characters; copy the whole public address from the wallet")
	errAlphabet = errors.New("a Solana address has only letters and digits, without 0, O, I or l; copy it again from the wallet")
)

// Check returns an error that says why s is not a Solana address, or nil. The error never quotes s, which may
// be a private key pasted by mistake.
func Check(s string) error {
	switch {
	case s == "":
		return errors.New("it is missing; give the wallet's public address")
	case strings.HasSuffix(strings.ToLower(s), ".sol"), strings.HasPrefix(s, "solana:"):
		return errors.New("a name or a link will not do; copy the public address from the wallet")
	case strings.HasPrefix(s, "0x"):
		return errors.New("this looks like an Ethereum address; copy the wallet's Solana address")
	case len(s) == 2*maxTextLength || len(s) == 2*maxTextLength-1:
		return errors.New("this has the length of a private key, which must never be shared; copy the public address from the wallet")
	}
	if len(s) < addressBytes || len(s) > maxTextLength {
		return errLength
	}
	key, err := base58.Decode(s)
	if err != nil {
		return errAlphabet
	}
	if len(key) != addressBytes {
		return errLength
	}
	return nil
}

// Mask shortens an address to its first and last four characters, as in "Ab3C...7xYz". Text of eight
// characters or fewer is returned unchanged.
func Mask(s string) string {
	if len(s) <= 2*visibleChars {
		return s
	}
	return s[:visibleChars] + "..." + s[len(s)-visibleChars:]
}

// Signed reports whether signature, in base58, is a valid signature of message by the owner of address. A
// Solana address is an Ed25519 public key.
func Signed(address, message, signature string) bool {
	signature = strings.TrimSpace(signature)
	if Check(address) != nil || len(signature) > 2*maxTextLength {
		return false
	}
	key, _ := base58.Decode(address)
	raw, _ := base58.Decode(signature) // invalid base58 gives an empty signature, which Verify refuses
	return ed25519.Verify(key, []byte(message), raw)
}
