package http

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"net/http"
	"path"
	"strconv"
	"strings"
	"sync"
)

// The pages and their scripts and styles are served as they are written: there is no build step.
//
//go:embed web
var web embed.FS

const htmlType = "text/html; charset=utf-8"

var contentTypes = map[string]string{
	".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8", ".svg": "image/svg+xml",
}

// file is a reply that is not the API's JSON.
type file struct {
	status                    int // 200 when zero
	contentType, caching, csp string
	content                   []byte
	// Only the files that cacheableFile prepares have these two fields.
	etag    string
	gzipped []byte
}

func (f file) write(r *request) (status int) {
	h := r.w.Header()
	h.Set("Content-Type", f.contentType)
	h.Set("Cache-Control", f.caching)
	h.Set("Content-Security-Policy", cmp.Or(f.csp, "default-src 'none'"))
	h.Set("Referrer-Policy", "no-referrer")
	h["X-Content-Type-Options"] = noSniff
	status, content := cmp.Or(f.status, http.StatusOK), f.content
	if f.etag != "" {
		h.Set("ETag", f.etag)
		h.Add("Vary", "Accept-Encoding")
		if r.Header.Get("If-None-Match") == f.etag {
			status, content = http.StatusNotModified, nil
		} else if strings.Contains(r.Header.Get("Accept-Encoding"), "gzip") {
			h.Set("Content-Encoding", "gzip")
			content = f.gzipped
		}
	}
	if content != nil {
		h.Set("Content-Length", strconv.Itoa(len(content)))
	}
	r.w.WriteHeader(status)
	_, _ = r.w.Write(content) // fails only when the client has gone
	return status
}

// cacheableFile prepares a file for serving many times, with an ETag and a gzipped copy. Browsers must revalidate
// the file before each use, so that a page never runs scripts of two different releases.
func cacheableFile(contentType string, content []byte) file {
	var gzipped bytes.Buffer
	w, _ := gzip.NewWriterLevel(&gzipped, gzip.BestCompression) // none of this can fail in memory
	_, _ = w.Write(content)
	_ = w.Close()
	sum := sha256.Sum256(content)
	return file{contentType: contentType, caching: "no-cache", content: content, etag: fmt.Sprintf(`W/"%x"`, sum[:8]), gzipped: gzipped.Bytes()}
}

// assets holds the scripts, styles and pictures, by their path under web.
var assets = sync.OnceValue(func() map[string]file {
	files := map[string]file{}
	_ = fs.WalkDir(web, "web", func(name string, _ fs.DirEntry, _ error) error {
		if contentType := contentTypes[path.Ext(name)]; contentType != "" {
			content, _ := web.ReadFile(name)
			files[strings.TrimPrefix(name, "web")] = cacheableFile(contentType, content)
		}
		return nil
	})
	return files
})

func (s *Server) asset(r *request) (any, error) {
	if f, ok := assets()[r.param("path")]; ok {
		return f, nil
	}
	return nil, errNoRoute
}

// widget serves widget.js. Every page view of every creator's site loads it, so caches may keep it for 10 minutes.
func (s *Server) widget(*request) (any, error) {
	f := assets()["/widget.js"]
	f.caching = "public, max-age=600"
	return f, nil
}

// pagePolicy returns a Content-Security-Policy. The page may load only from this service, and only the given
// ancestors may put it in a frame.
func pagePolicy(ancestors ...string) string {
	return "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; " +
		"frame-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors " + strings.Join(ancestors, " ")
}
