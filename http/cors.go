package http

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"tipstack/internal/origin"
)

// trustOrigins parses the origins whose pages may use the session cookie: the public URL and --cors-origins.
func (s *Server) trustOrigins() (err error) {
	if s.ownOrigin, err = origin.Parse(s.PublicURL); err != nil {
		return fmt.Errorf("--public-url %q: %w", s.PublicURL, err)
	}
	s.trustedOrigins = map[string]bool{}
	s.crossSite = http.NewCrossOriginProtection()
	for _, raw := range append([]string{s.PublicURL}, s.CORSOrigins...) {
		o, err := ParseFrontEnd(raw)
		if err == nil {
			err = s.crossSite.AddTrustedOrigin(o.String())
		}
		if err != nil {
			return err
		}
		s.trustedOrigins[o.String()] = true
	}
	return nil
}

// ParseFrontEnd parses one entry of Config.CORSOrigins.
func ParseFrontEnd(raw string) (origin.Origin, error) {
	o, err := origin.Parse(raw)
	if err != nil {
		return o, fmt.Errorf("--cors-origins %q: %w; name each front end, such as https://app.example.com", raw, err)
	}
	return o, nil
}

// cookielessPaths are the prefixes of the routes that never read the session cookie.
var cookielessPaths = []string{"/sdk/", "/pay/", "/widget.js", "/openapi.json", "/.well-known/"}

// allowCORS sets the CORS headers. It runs before routing, so that error replies have the headers too. Any page
// may call the routes in cookielessPaths. Only trusted origins may call the other routes.
func (s *Server) allowCORS(h http.Header, r *http.Request) {
	from := r.Header.Get("Origin")
	if from == "" {
		return
	}
	h.Set("Vary", "Origin")
	if s.trustedOrigins[from] {
		h.Set("Access-Control-Allow-Credentials", "true")
	} else if !slices.ContainsFunc(cookielessPaths, func(prefix string) bool { return strings.HasPrefix(r.URL.Path, prefix) }) {
		return
	}
	h.Set("Access-Control-Allow-Origin", from)
	h.Set("Access-Control-Expose-Headers", "Retry-After, X-Request-Id")
}

func preflight(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	if h.Get("Access-Control-Allow-Origin") != "" {
		h.Set("Access-Control-Allow-Methods", h.Get("Allow"))
		// Allow every header that the page asks for. Pages add their own, such as tracing headers, and we ignore them.
		h.Set("Access-Control-Allow-Headers", strings.Join(append([]string{"Authorization, Content-Type, Idempotency-Key"}, r.Header.Values("Access-Control-Request-Headers")...), ", "))
		h.Add("Vary", "Access-Control-Request-Headers")
		h.Set("Access-Control-Max-Age", "7200")
	}
	w.WriteHeader(http.StatusNoContent)
}
