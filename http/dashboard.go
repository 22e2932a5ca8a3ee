package http

import (
	_ "embed" // for the OpenAPI file and the page
	"net/http"
	"sync"
)

var (
	//go:embed web/dashboard/index.html
	dashboardHTML []byte
	//go:embed openapi.json
	openAPIJSON []byte

	dashboardPage = sync.OnceValue(func() file {
		page := cacheableFile(htmlType, dashboardHTML)
		page.csp = pagePolicy("'none'")
		return page
	})
	openAPIFile = sync.OnceValue(func() file { return cacheableFile(jsonType[0], openAPIJSON) })
)

func (s *Server) dashboard(*request) (any, error) { return dashboardPage(), nil }

func (s *Server) openAPI(*request) (any, error) { return openAPIFile(), nil }

func (s *Server) home(r *request) (any, error) {
	r.w.Header().Set("Location", "/dashboard")
	return file{status: http.StatusFound, contentType: "text/plain", caching: "no-cache"}, nil
}
