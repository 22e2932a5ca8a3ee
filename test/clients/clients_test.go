//go:build clients

package clients

import (
	"os"
	"testing"

	"tipstack/test/internal/program"
)

func TestGeneratedClientAndJWTLibrary(t *testing.T) {
	service := program.Serve(t, program.New(t))
	expectClientWorks(t, service, service.URL+"/openapi.json", os.DirFS("."))
}
