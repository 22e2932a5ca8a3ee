package http_test

import (
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	api "tipstack/http"
	"tipstack/internal/failure"
)

func TestTheOpenAPIFileIsValidAndServedToEveryPage(t *testing.T) {
	t.Parallel()
	require.NoError(t, spec().Validate(t.Context()))
	source, err := os.ReadFile("openapi.json")
	require.NoError(t, err)
	assert.NotContains(t, string(source), `"additionalProperties": false`, "a client must accept fields that are added")

	served := start(t).download("/openapi.json", from(shop)).ok()
	assert.Equal(t, string(source), string(served.body))
	assert.Equal(t, shop, served.header.Get("Access-Control-Allow-Origin"))
}

func TestTheOpenAPIFileHasTheRoutesOfTheTableAndNoOthers(t *testing.T) {
	t.Parallel()
	var table, file []string
	for _, route := range api.Routes() {
		table = append(table, regexp.MustCompile(`[:*](\w+)`).ReplaceAllString(route, "{$1}"))
	}
	for path, item := range spec().Paths.Map() {
		for method, op := range item.Operations() {
			if method != http.MethodHead { // every GET has one
				file = append(file, method+" "+path)
			}
			assert.NotEmpty(t, op.OperationID, path)
		}
	}
	assert.ElementsMatch(t, table, file)
}

func TestEveryFailureInTheOpenAPIFileHasTheCodeAndStatusOfTheCatalogue(t *testing.T) {
	t.Parallel()
	for path, item := range spec().Paths.Map() {
		for method, op := range item.Operations() {
			for status, response := range op.Responses.Map() {
				media := response.Value.Content.Get("application/json")
				if status < "400" || media == nil {
					continue
				}
				where := method + " " + path + " " + status
				require.Len(t, media.Schema.Value.AllOf, 2, where)
				allowed := media.Schema.Value.AllOf[1].Value.Properties
				require.Contains(t, allowed, "code", where)
				var possible []string
				for _, title := range allowed["error"].Value.Enum {
					f := failure.WithTitle(title.(string))
					if f == failure.SecondFactorRequired && status == "403" {
						f = failure.ProofRequired
					}
					assert.Equal(t, status, strconv.Itoa(f.Status), "%s: %s", where, title)
					assert.Contains(t, allowed["code"].Value.Enum, f.Code, where)
					possible = append(possible, codesWithTitle(f.Title)...)
				}
				assert.Subset(t, possible, allowed["code"].Value.Enum, where)
			}
		}
	}
}

// sessionRoutes are those that the file says need a session.
func sessionRoutes() (routes []string) {
	for path, item := range spec().Paths.Map() {
		for method, op := range item.Operations() {
			if needs := *op.Security; len(needs) > 0 && needs[0]["accessToken"] != nil && len(needs[len(needs)-1]) > 0 {
				routes = append(routes, method+" "+strings.Replace(path, "{id}", "some-id", 1))
			}
		}
	}
	return routes
}

func TestARouteAsksForCredentialsIfTheFileSaysSo(t *testing.T) {
	t.Parallel()
	s := start(t)
	for path, item := range spec().Paths.Map() {
		for method, op := range item.Operations() {
			if op.Tags[0] != "Pages" {
				needed := len(*op.Security) > 0 && len((*op.Security)[0]) > 0
				r := s.do(method+" "+path, nil)
				assert.Equal(t, needed, r.status == http.StatusUnauthorized, r)
			}
		}
	}
	assert.Contains(t, sessionRoutes(), "GET /auth/me")
}

func TestTheHarnessRefusesWhatTheFileLacks(t *testing.T) {
	t.Parallel()
	const key = `"id":"x","name":"x","prefix":"x","createdAt":"2026-01-31T09:30:00.000Z","lastUsedAt":null`
	check := func(status int, body string) error {
		return spec().check(httptest.NewRequest(http.MethodGet, "/api/creators/api-keys/", nil),
			reply{status: status, header: http.Header{"Content-Type": {"application/json"}}, body: []byte(body)})
	}
	assert.NoError(t, check(200, `{"success":true,"keys":[{`+key+`}]}`))
	assert.ErrorContains(t, check(200, `{"success":true,"keys":[{`+key+`,"hash":"x"}]}`), `"hash" is not documented`)
	assert.ErrorContains(t, check(200, `{"success":true}`), `"keys" is missing`)
	assert.ErrorContains(t, check(409, `{"success":false,"error":"Unauthorized","code":"unauthorized"}`), "409 is not documented")
	assert.ErrorContains(t, check(401, `{"success":false,"error":"Go away","code":"unauthorized"}`), "allowed values")
	assert.NoError(t, check(401, `{"success":false,"error":"Unauthorized","code":"unauthorized"}`))
	assert.ErrorContains(t, check(401, `{"success":false,"error":"Unauthorized","code":"invalid_credentials"}`), "allowed values")
	assert.ErrorContains(t, check(401, `{"success":false,"error":"Unauthorized"}`), `"code" is missing`)
	assert.ErrorContains(t, check(429, `{"success":false,"error":"Too many requests","code":"too_many_requests"}`), "Retry-After")
}
