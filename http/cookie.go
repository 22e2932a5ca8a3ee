package http

import (
	"net/http"
	"strings"
	"time"

	"tipstack/actors"
	"tipstack/actors/pb"
)

const cookieName = "sid"

var errCrossSite = pb.Refuse(pb.Refusal_FORBIDDEN, "Cross-site request refused",
	"The session cookie does not work for writes from another site. Send the access token, or name the site in --cors-origins.")

func (s *Server) cookieSession(r *request) (*pb.Envelope, error) {
	cookie, err := r.Cookie(cookieName)
	if err != nil {
		return nil, actors.ErrNoSession
	}
	if s.crossSite.Check(r.Request) != nil {
		return nil, errCrossSite
	}
	return actors.WithCookie(cookie.Value)
}

// setCookie clears the cookie when value is empty. It ignores a request from another site, which
// could otherwise sign a visitor out, or in to the wrong account.
func (s *Server) setCookie(r *request, value string, lifetime time.Duration) {
	if s.crossSite.Check(r.Request) != nil {
		return
	}
	cookie := &http.Cookie{
		Name: cookieName, Value: value, Path: "/", MaxAge: int(lifetime.Round(time.Second).Seconds()),
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: strings.HasPrefix(s.PublicURL, "https:"),
	}
	if value == "" {
		cookie.MaxAge = -1
	}
	http.SetCookie(r.w, cookie)
}
