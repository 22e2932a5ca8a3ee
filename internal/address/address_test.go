package address

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestCheck(t *testing.T) {
	for text, want := range map[string]error{
		SOLMint:                   nil,
		USDCMint:                  nil,
		strings.Repeat("1", 32):   nil, // 32 zero bytes
		strings.Repeat("1", 31):   errLength,
		strings.Repeat("1", 33):   errLength,
		strings.Repeat("z", 44):   errLength, // 33 bytes
		USDCMint[:40]:             errLength,
		USDCMint + USDCMint + "1": errLength,
		SOLMint + " ":             errAlphabet,
		"0" + USDCMint[1:]:        errAlphabet,
		"é" + USDCMint[2:]:        errAlphabet,
	} {
		assert.ErrorIs(t, Check(text), want, "%q", text)
	}
	for text, mistake := range map[string]string{"": "missing", "ann.sol": "a name", "0x" + strings.Repeat("ab", 20): "Ethereum", USDCMint + USDCMint: "private key"} {
		assert.ErrorContains(t, Check(text), mistake)
	}
}

func TestMask(t *testing.T) {
	assert.Equal(t, "EPjF...Dt1v", Mask(USDCMint))
	assert.Equal(t, "short", Mask("short"))
	assert.Empty(t, Mask(""))
}
