package http

import (
	"strings"
	"time"

	"github.com/google/uuid"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/ratelimit"
	"tipstack/internal/token"
)

// addressLimits are the rate limits for each client IP address. The zero value limits nothing.
type addressLimits struct{ signIn, paying, general *ratelimit.Limiter }

func newAddressLimits() addressLimits {
	const addresses = 65536
	return addressLimits{
		signIn:  ratelimit.New(time.Second, 60, addresses),
		paying:  ratelimit.New(2*time.Second, 30, addresses),
		general: ratelimit.New(20*time.Millisecond, 300, addresses),
	}
}

// limit counts the request against a rate limit of its address, and refuses the request if the limit is used up.
func (s *Server) limit(l *ratelimit.Limiter, r *request) error {
	if l == nil {
		return nil
	}
	if wait := l.Take(ratelimit.Key(r.client), s.Now()); wait > 0 {
		return pb.TooMany("This address has sent too many requests.", wait)
	}
	return nil
}

// open is the guard that checks nothing and has no rate limit.
func open(*request) error { return nil }

// anyone is the guard of routes that need no credentials. It applies the general rate limit.
func (s *Server) anyone(r *request) error { return s.limit(s.limits.general, r) }

// signingIn is the guard of routes that hash a password, send mail or check a guess. It has a stricter rate limit.
func (s *Server) signingIn(r *request) error { return s.limit(s.limits.signIn, r) }

// session is the guard of routes that need a session.
func (s *Server) session(r *request) (err error) {
	if err = s.anyone(r); err == nil {
		r.to, err = s.sessionOf(r)
	}
	return err
}

// sessionOf returns the envelope for the request's access token, or for its cookie if it has no token.
func (s *Server) sessionOf(r *request) (*pb.Envelope, error) {
	if bearer := r.bearer(); bearer != "" {
		return actors.WithAccessToken(bearer)
	}
	return s.cookieSession(r)
}

// apiKey is the guard of routes that need an API key. A valid key has no per-address limit, because one backend
// calls on behalf of all its visitors.
func (s *Server) apiKey(r *request) (err error) {
	r.limitOnlyRefused = true
	r.to, err = actors.WithAPIKey(r.bearer())
	return err
}

// sdkTokenOrKey is the guard that accepts an SDK token or an API key. A valid token has no per-address limit
// either, because a backend may call with tokens too. Each token has a limit of its own.
func (s *Server) sdkTokenOrKey(r *request) (err error) {
	if !strings.HasPrefix(r.bearer(), token.APIKeyPrefix) {
		r.limitOnlyRefused = true
		r.to, err = s.Actors.WithSDKToken(r.bearer())
		return err
	}
	if s.apiKey(r) != nil {
		return actors.ErrNoSDKToken
	}
	return nil
}

// creatorInPath guards the routes that a widget calls with nothing but the creator's id.
func (s *Server) creatorInPath(r *request) error {
	if err := s.anyone(r); err != nil {
		return err
	}
	id, err := uuid.Parse(strings.TrimPrefix(r.param("creatorId"), "auth_"))
	if err != nil {
		return actors.ErrNoCheckout
	}
	r.to = actors.ToCreator(id.String())
	return nil
}

// intentInPath is a guard whose credential is the intent's id, which cannot be guessed. Whoever has the id may see
// and pay that intent.
func (s *Server) intentInPath(r *request) (err error) {
	if err = s.anyone(r); err == nil {
		r.to, err = s.Actors.WithIntent(r.param("intentId"))
	}
	return err
}

// limited adds a stricter rate limit to a guard. It is for routes that hash a password, store a record or call the
// chain.
func (s *Server) limited(l *ratelimit.Limiter, guard func(*request) error) func(*request) error {
	return func(r *request) error {
		if err := s.limit(l, r); err != nil {
			return err
		}
		return guard(r)
	}
}
