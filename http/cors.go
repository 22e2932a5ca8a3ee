package http

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"tipstack/internal/origin"
)

// trustOrigins reads the origins whose pages may use the session cookie: our own, and the front ends.
func (s *Server) trustOrigins() (err error) {
	if s.own, err = origin.Parse(s.PublicURL); err != nil {
		return fmt.Errorf("--public-url %q: %w", s.PublicURL, err)
	}
	s.frontEnds = map[string]bool{}
	s.crossSite = http.NewCrossOriginProtection()
	for _, raw := range append([]string{s.PublicURL}, s.CORSOrigins...) {
		o, err := ParseFrontEnd(raw)
		if err == nil {
			err = s.crossSite.AddTrustedOrigin(o.String())
		}
		if err != nil {
			return err
		}
		s.frontEnds[o.String()] = true
	}
	return nil
}

// ParseFrontEnd reads one of Config.CORSOrigins.
func ParseFrontEnd(raw string) (origin.Origin, error) {
	o, err := origin.Parse(raw)
	if err != nil {
		return o, fmt.Errorf("--cors-origins %q: %w; name each front end, such as https://app.example.com", raw, err)
	}
	return o, nil
}

var cookieless = []string{"/sdk/", "/pay/", "/widget.js", "/openapi.json", "/.well-known/"}

// allowCORS runs before routing, so that errors carry the headers too. Routes that never read the
// cookie are open to every page.
func (s *Server) allowCORS(h http.Header, r *http.Request) {
	from := r.Header.Get("Origin")
	if from == "" {
		return
	}
	h.Set("Vary", "Origin")
	if s.frontEnds[from] {
		h.Set("Access-Control-Allow-Credentials", "true")
	} else if !slices.ContainsFunc(cookieless, func(prefix string) bool { return strings.HasPrefix(r.URL.Path, prefix) }) {
		return
	}
	h.Set("Access-Control-Allow-Origin", from)
	h.Set("Access-Control-Expose-Headers", "Retry-After, X-Request-Id")
}

func preflight(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	if h.Get("Access-Control-Allow-Origin") != "" {
		h.Set("Access-Control-Allow-Methods", h.Get("Allow"))
		// Pages add headers of their own, such as those of tracing, and none of them means anything here.
		h.Set("Access-Control-Allow-Headers", strings.Join(append([]string{"Authorization, Content-Type, Idempotency-Key"}, r.Header.Values("Access-Control-Request-Headers")...), ", "))
		h.Add("Vary", "Access-Control-Request-Headers")
		h.Set("Access-Control-Max-Age", "7200")
	}
	w.WriteHeader(http.StatusNoContent)
}
