package http_test

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestFilesAreServedAsWrittenWithETagsAndGzip(t *testing.T) {
	t.Parallel()
	s := start(t)
	etags := map[string]bool{}
	for _, f := range []struct{ path, source, contentType, caching string }{
		{"/widget.js", "web/widget.js", "text/javascript; charset=utf-8", "public, max-age=600"},
		{"/assets/checkout/main.js", "web/checkout/main.js", "text/javascript; charset=utf-8", "no-cache"},
		{"/assets/shared/base.css", "web/shared/base.css", "text/css; charset=utf-8", "no-cache"},
		{"/assets/icon.svg", "web/icon.svg", "image/svg+xml", "no-cache"},
	} {
		source, err := os.ReadFile(f.source)
		require.NoError(t, err)
		plain := s.download(f.path, header("Accept-Encoding", "identity"), header("If-None-Match", `W/"older"`)).ok()
		assert.Equal(t, source, plain.body, f.path)
		assert.Equal(t, f.contentType, plain.header.Get("Content-Type"))
		assert.Equal(t, f.caching, plain.header.Get("Cache-Control"))
		assert.Equal(t, "Accept-Encoding", plain.header.Get("Vary"))

		packed := s.download(f.path, header("Accept-Encoding", "gzip, br")).ok()
		assert.Equal(t, "gzip", packed.header.Get("Content-Encoding"))
		reader, err := gzip.NewReader(bytes.NewReader(packed.body))
		require.NoError(t, err)
		unpacked, err := io.ReadAll(reader)
		require.NoError(t, err)
		assert.Equal(t, source, unpacked, f.path)

		etag := plain.header.Get("ETag")
		assert.NotContains(t, etags, etag)
		etags[etag] = true
		assert.Equal(t, http.StatusNotModified, s.download(f.path, header("If-None-Match", etag)).status, f.path)
	}
	for _, path := range []string{"/assets/nothing.js", "/assets/checkout", "/assets/checkout/index.html"} {
		s.do("GET "+path, nil).refused(404, "Not found")
	}
}

func TestTheWidgetIsUnderFiveKilobytesAsServed(t *testing.T) {
	t.Parallel()
	packed := start(t).download("/widget.js", header("Accept-Encoding", "gzip")).ok()
	require.Equal(t, "gzip", packed.header.Get("Content-Encoding"))
	assert.Less(t, len(packed.body), 5000)
}

func TestHomeLeadsToADashboardThatNobodyCanFrame(t *testing.T) {
	t.Parallel()
	s := start(t)
	home := s.download("/")
	assert.Equal(t, http.StatusFound, home.status)

	page := s.download(home.header.Get("Location")).ok()
	source, err := os.ReadFile("web/dashboard/index.html")
	require.NoError(t, err)
	assert.Equal(t, string(source), string(page.body))
	assert.Equal(t, "text/html; charset=utf-8", page.header.Get("Content-Type"))
	assert.Equal(t, "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "+
		"frame-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'", page.header.Get("Content-Security-Policy"))
}

func TestHeadIsGetWithoutTheBody(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	server := s.server // a stream that stayed open would hold up the next request on its connection
	for path, contentType := range map[string]string{
		"/widget.js": "text/javascript", "/auth/me": "application/json", "/creators/tips.csv": "text/csv", "/creators/tips/stream": "text/event-stream",
	} {
		request, _ := http.NewRequest(http.MethodHead, server.URL+path, nil)
		request.Header.Set("Authorization", "Bearer "+ann.token)
		response, err := server.Client().Do(request)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		assert.Equal(t, http.StatusOK, response.StatusCode, path)
		assert.Contains(t, response.Header.Get("Content-Type"), contentType)
	}
}
