package http_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type object = map[string]any

// with is a copy of o with one field set.
func with(o object, field string, value any) object {
	o = maps.Clone(o)
	o[field] = value
	return o
}

// without is a copy of o that lacks one field.
func without(o object, field string) object {
	o = maps.Clone(o)
	delete(o, field)
	return o
}

// edit changes a request before it is sent.
type edit func(*http.Request)

func header(name, value string) edit { return func(r *http.Request) { r.Header.Set(name, value) } }
func bearer(secret string) edit      { return header("Authorization", "Bearer "+secret) }
func cookie(value string) edit       { return header("Cookie", "sid="+value) }
func from(origin string) edit        { return header("Origin", origin) }
func until(ctx context.Context) edit { return func(r *http.Request) { *r = *r.WithContext(ctx) } }

// do sends every API request of the suite, and holds every reply to the rules that apply everywhere.
// The route is a method and a path. A string body is sent as it is, any other as JSON. It is safe
// for concurrent use. The status is 0 if the request was cancelled.
func (s *service) do(route string, body any, edits ...edit) reply {
	s.t.Helper()
	payload, raw := body.(string)
	if !raw && body != nil {
		encoded, err := json.Marshal(body)
		assert.NoError(s.t, err)
		payload = string(encoded)
	}
	r := reply{t: s.t, request: fmt.Sprintf("%s %.200q", route, payload)}
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequest(method, s.server.URL+path, strings.NewReader(payload))
	if !assert.NoError(s.t, err) {
		return r
	}
	request.Header.Set("Content-Type", "application/json")
	for _, apply := range edits {
		apply(request)
	}
	response, err := s.server.Client().Do(request)
	if err != nil {
		assert.Error(s.t, request.Context().Err(), "%s: %v", r.request, err)
		return r
	}
	defer response.Body.Close()
	r.status, r.header = response.StatusCode, response.Header
	r.body, err = io.ReadAll(response.Body)
	assert.NoError(s.t, err)
	assert.NoError(s.t, spec().check(request, r), r)

	if method == http.MethodHead || r.status == http.StatusNoContent {
		return r
	}
	decoder := json.NewDecoder(bytes.NewReader(r.body))
	decoder.UseNumber()
	assert.NoError(s.t, decoder.Decode(&r.fields), r)
	r.assertShape()
	s.noteSecrets(body, request, r)
	return r
}

// download gets what is not the API's JSON.
func (s *service) download(path string, edits ...edit) reply {
	s.t.Helper()
	request, err := http.NewRequest(http.MethodGet, s.server.URL+path, nil)
	require.NoError(s.t, err)
	for _, apply := range edits {
		apply(request)
	}
	response, err := s.server.Client().Do(request)
	require.NoError(s.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(s.t, err)
	r := reply{t: s.t, request: "GET " + path, status: response.StatusCode, header: response.Header, body: body}
	assert.NoError(s.t, spec().check(request, r), r)
	assert.Equal(s.t, "nosniff", r.header.Get("X-Content-Type-Options"), r)
	assert.Empty(s.t, r.header.Get("Set-Cookie"), r)
	return r
}

func (s *service) noteSecrets(body any, request *http.Request, r reply) {
	sent, _ := body.(object)
	_, credential, _ := strings.Cut(request.Header.Get("Authorization"), " ")
	for _, value := range []any{
		credential, sent["password"], sent["currentPassword"], sent["code"], r.cookie().Value, r.get("auth.accessToken"), r.get("apiKey"),
		strings.TrimPrefix(r.text("sessionToken"), "sdk_sess_"),
	} {
		if secret, ok := value.(string); ok {
			s.noteSecret(secret)
		}
	}
}

// atOnce sends n requests together and counts their statuses.
func atOnce(n int, send func() reply) map[int]int {
	var group sync.WaitGroup
	statuses, gate := make([]int, n), make(chan struct{})
	for i := range n {
		group.Go(func() {
			<-gate
			statuses[i] = send().status
		})
	}
	close(gate)
	group.Wait()
	counts := map[int]int{}
	for _, status := range statuses {
		counts[status]++
	}
	return counts
}

type reply struct {
	t       *testing.T
	request string
	status  int
	header  http.Header
	body    []byte
	fields  object
}

func (r reply) String() string { return fmt.Sprintf("%s -> %d %.500s", r.request, r.status, r.body) }

func (r reply) assertShape() {
	r.t.Helper()
	assert.Equal(r.t, "application/json; charset=utf-8", r.header.Get("Content-Type"), r)
	assert.Equal(r.t, "nosniff", r.header.Get("X-Content-Type-Options"), r)
	assert.Equal(r.t, "no-store", r.header.Get("Cache-Control"), r)
	assert.NotEmpty(r.t, r.header.Get("X-Request-Id"), r)
	assert.Equal(r.t, r.status == http.StatusOK, r.fields["success"], r)
	if r.status != http.StatusOK {
		assert.GreaterOrEqual(r.t, r.status, 400, r)
		assert.NotEmpty(r.t, r.text("error"), r)
		assert.Contains(r.t, codesWithTitle(r.text("error")), r.text("code"), r)
		allowed := []string{"success", "error", "code", "message"}
		if r.text("code") == "second_factor_required" {
			allowed = append(allowed, "ticket", "methods")
		}
		assert.Subset(r.t, allowed, slices.Collect(maps.Keys(r.fields)), r)
		assert.Empty(r.t, r.header.Get("Set-Cookie"), r)
	}
	if r.status == http.StatusTooManyRequests || r.status == http.StatusServiceUnavailable {
		assert.Regexp(r.t, `^[1-9]\d*$`, r.header.Get("Retry-After"), r)
	}
}

func (r reply) ok() reply {
	r.t.Helper()
	require.Equal(r.t, http.StatusOK, r.status, r)
	return r
}

func (r reply) refused(status int, title string) reply {
	r.t.Helper()
	assert.Equal(r.t, fmt.Sprint(status, " ", title), fmt.Sprint(r.status, " ", r.text("error")), r)
	return r
}

// because checks that the message names a cause.
func (r reply) because(cause string) {
	r.t.Helper()
	assert.Contains(r.t, r.text("message"), cause, r)
}

func (r reply) retryAfter(seconds int) {
	r.t.Helper()
	assert.Equal(r.t, strconv.Itoa(seconds), r.header.Get("Retry-After"), r)
}

// has compares the value at a path with want, as JSON.
func (r reply) has(path string, want any) reply {
	r.t.Helper()
	wanted, err := json.Marshal(want)
	require.NoError(r.t, err)
	got, err := json.Marshal(r.get(path))
	require.NoError(r.t, err)
	assert.Equal(r.t, string(wanted), string(got), "%s in %s", path, r)
	return r
}

// absent is what get returns for a field that is not there, which differs from null.
type absent struct{ Absent string }

// get follows a path such as "keys.0.id".
func (r reply) get(path string) any {
	var value any = r.fields
	for step := range strings.SplitSeq(path, ".") {
		fields, _ := value.(object)
		list, _ := value.([]any)
		if field, found := fields[step]; found {
			value = field
		} else if i, err := strconv.Atoi(step); err == nil && i < len(list) {
			value = list[i]
		} else {
			return absent{path}
		}
	}
	return value
}

func (r reply) text(path string) string {
	text, _ := r.get(path).(string)
	return text
}

// cookie is the cookie that the reply sets, or the zero one.
func (r reply) cookie() http.Cookie {
	if c, err := http.ParseSetCookie(r.header.Get("Set-Cookie")); err == nil {
		return *c
	}
	return http.Cookie{}
}
