package http

import (
	"net/http"
	"strings"
	"time"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/failure"
	"tipstack/internal/token"
)

const (
	sessionCookie     = "sid"
	maxSessionCookies = 4

	deviceCookie   = "tipstack_device"
	deviceLifetime = 400 * 24 * time.Hour // the longest that browsers keep one
)

var errCrossSite = pb.Fail(failure.CrossSiteRequestRefused,
	"The session cookie does not work for writes from another site. Send the access token, or name the site in --cors-origins.")

// cookieSession takes the first cookie that is a live session. A browser sends several if another
// service, on a parent domain or another port, has one of the same name.
func (s *Server) cookieSession(r *request) (to *pb.Envelope, err error) {
	cookies := r.CookiesNamed(sessionCookie)
	if len(cookies) == 0 {
		return nil, actors.ErrNoSession
	}
	if s.crossSite.Check(r.Request) != nil {
		return nil, errCrossSite
	}
	cookies = cookies[:min(len(cookies), maxSessionCookies)]
	for i, cookie := range cookies {
		if to, err = actors.WithCookie(cookie.Value); err == nil && i < len(cookies)-1 {
			_, err = actors.Ask[*pb.Done](r.Context(), s.Actors, to, &pb.Authenticate{})
		}
		if !isKind(err, pb.Refusal_UNAUTHORIZED) {
			break
		}
	}
	return to, err
}

// noteDevice tells the account which browser the request is from, and returns the cookie's value. A
// browser without one is given a new one.
func (r *request) noteDevice() string {
	value := token.NewDevice()
	if cookie, err := r.Cookie(deviceCookie); err == nil && len(cookie.Value) == len(value) {
		value = cookie.Value
	}
	r.to.Device = token.Hash(value)
	return value
}

// setCookie clears the cookie when value is empty. It ignores a request from another site, which
// could otherwise sign a visitor out, or in to the wrong account.
func (s *Server) setCookie(r *request, name, value string, lifetime time.Duration) {
	if s.crossSite.Check(r.Request) != nil {
		return
	}
	cookie := &http.Cookie{
		Name: name, Value: value, Path: "/", MaxAge: int(lifetime.Round(time.Second).Seconds()),
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: strings.HasPrefix(s.PublicURL, "https:"),
	}
	if value == "" {
		cookie.MaxAge = -1
	}
	http.SetCookie(r.w, cookie)
}
