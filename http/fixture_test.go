package http_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/internal/address"
	"tipstack/internal/masterkey"
	"tipstack/persistence"
)

// With the clock set back to the moment a fixture was made, all that has since expired must work.
func TestWhatExpiresIsReadFromEveryFormat(t *testing.T) {
	t.Parallel()
	for format := 1; format <= persistence.Format; format++ {
		dir := fmt.Sprint("../test/testdata/format-", format)
		text, err := os.ReadFile(filepath.Join(dir, "facts.json"))
		require.NoError(t, err)
		var facts struct {
			ID, Session, SDKToken, OpenIntent, Code, Supporter string
			MadeAt                                             time.Time
		}
		require.NoError(t, json.Unmarshal(text, &facts))
		s := start(t, func(s *service) {
			s.clock.Store(facts.MadeAt.UnixMilli())
			keys, err := masterkey.Read(filepath.Join(dir, "test-only-master.key"))
			require.NoError(t, err)
			s.master = keys[0]
			_, err = vfs.Clone(vfs.Default, s.disk, filepath.Join(dir, "data", "store"), "store")
			require.NoError(t, err)
		})

		s.do("GET /auth/me", nil, bearer(facts.Session)).ok().has("user.id", facts.ID)
		assert.NotEmpty(t, s.do("GET /creators/analytics", nil, bearer(facts.Session)).ok().get("data.timeSeries"))
		tip := object{"creatorId": facts.ID, "amount": 5, "inputTokenMint": address.USDCMint, "sourceWalletAddress": facts.Supporter}
		s.do("POST /sdk/tip", tip, bearer(facts.SDKToken)).ok()
		s.do("GET /pay/"+facts.OpenIntent+"/status", nil).ok().has("status", "requires_action")
		s.do("POST /auth/otp/verify", object{"email": "ann@example.com", "code": facts.Code}).ok()
		s.do("POST /auth/otp/verify", object{"email": "locked@example.com", "code": facts.Code}).
			refused(429, "Too many failed attempts. Account locked for 15 minutes.")
	}
}
