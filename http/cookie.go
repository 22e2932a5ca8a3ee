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
	deviceLifetime = 400 * 24 * time.Hour // browsers keep no cookie for longer
)

var errCrossSite = pb.Fail(failure.CrossSiteRequestRefused,
	"The session cookie does not work for writes from another site. Send the access token, or name the site in --cors-origins.")

// cookieSession returns the envelope for the first sid cookie that belongs to a live session. A browser sends
// several if another service, on a parent domain or another port, also has a cookie named sid. The last cookie is
// not checked here, because the account checks it with the request's own message.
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

// identifyDevice puts the hash of the browser's device cookie in the envelope, so that the account can recognise
// the browser. It returns the cookie's value, which is a new one if the browser sent none.
func (r *request) identifyDevice() string {
	value := token.NewDevice()
	if cookie, err := r.Cookie(deviceCookie); err == nil && len(cookie.Value) == len(value) {
		value = cookie.Value
	}
	r.to.Device = token.Hash(value)
	return value
}

// setCookie sets a cookie, or clears it if value is empty. It does nothing for a request from another site.
// Otherwise that site could sign a visitor out, or sign the visitor in to the wrong account.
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
