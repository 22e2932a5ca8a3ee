//go:build clients

package clients

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"tipstack/test/internal/npm"
	"tipstack/test/internal/program"
)

func TestGeneratedClientAndJWTLibrary(t *testing.T) {
	service := program.Serve(t, program.New(t))
	expectClientWorks(t, service, service.URL+"/openapi.json", os.DirFS("."))
}

func TestStandardWebhooksLibrary(t *testing.T) {
	require.NoError(t, npm.Install("."))
	service := program.Serve(t, program.New(t, "--webhook-allow", "127.0.0.1"))
	runNode(t, ".", service, "--test", "--test-reporter=spec", "webhooks.test.mjs")
}
