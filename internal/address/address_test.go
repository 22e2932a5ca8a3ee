package address

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestCheck(t *testing.T) {
	for text, want := range map[string]error{
		SOLMint:                 nil,
		USDCMint:                nil,
		strings.Repeat("1", 32): nil, // 32 zero bytes
		"":                      errLength,
		strings.Repeat("1", 31): errLength,
		strings.Repeat("1", 33): errLength,
		strings.Repeat("z", 44): errLength, // 33 bytes
		USDCMint[:40]:           errLength,
		USDCMint + USDCMint:     errLength,
		SOLMint + " ":           errAlphabet,
		"0" + USDCMint[1:]:      errAlphabet,
		"é" + USDCMint[2:]:      errAlphabet,

		"0x" + strings.Repeat("ab", 20): errAlphabet,
	} {
		assert.ErrorIs(t, Check(text), want, "%q", text)
	}
}

func TestMask(t *testing.T) {
	assert.Equal(t, "EPjF...Dt1v", Mask(USDCMint))
	assert.Equal(t, "short", Mask("short"))
	assert.Empty(t, Mask(""))
}
