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

// addressLimits are the per-address rate limits. The zero value limits nothing.
type addressLimits struct{ signIn, paying, general *ratelimit.Limiter }

func newAddressLimits() addressLimits {
	const addresses = 65536
	return addressLimits{
		signIn:  ratelimit.New(time.Second, 60, addresses),
		paying:  ratelimit.New(2*time.Second, 30, addresses),
		general: ratelimit.New(20*time.Millisecond, 300, addresses),
	}
}

func (s *Server) limit(l *ratelimit.Limiter, r *request) error {
	if l == nil {
		return nil
	}
	if wait := l.Take(ratelimit.Key(r.client), s.Now()); wait > 0 {
		return pb.TooMany("This address has sent too many requests.", wait)
	}
	return nil
}

func open(*request) error { return nil }

func (s *Server) anyone(r *request) error { return s.limit(s.limits.general, r) }

// signingIn guards the routes that hash a password, send mail or take a guess.
func (s *Server) signingIn(r *request) error { return s.limit(s.limits.signIn, r) }

func (s *Server) session(r *request) (err error) {
	if err = s.anyone(r); err == nil {
		r.to, err = s.sessionOf(r)
	}
	return err
}

// sessionOf takes an access token, or else the cookie.
func (s *Server) sessionOf(r *request) (*pb.Envelope, error) {
	if bearer := r.bearer(); bearer != "" {
		return actors.WithAccessToken(bearer)
	}
	return s.cookieSession(r)
}

// apiKey has no per-address limit on keys that work: one backend calls for all of its visitors.
func (s *Server) apiKey(r *request) (err error) {
	r.unmetered = true
	r.to, err = actors.WithAPIKey(r.bearer())
	return err
}

// sdkTokenOrKey leaves a working token to its own limit, since a backend may call with those too.
func (s *Server) sdkTokenOrKey(r *request) (err error) {
	if !strings.HasPrefix(r.bearer(), token.APIKeyPrefix) {
		r.unmetered = true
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

// intentInPath takes an intent's id, which cannot be guessed, as leave to see and pay that intent.
func (s *Server) intentInPath(r *request) (err error) {
	if err = s.anyone(r); err == nil {
		r.to, err = s.Actors.WithIntent(r.param("intentId"))
	}
	return err
}

// limited adds a stricter limit to a guard, for what hashes, stores a record or calls the chain.
func (s *Server) limited(l *ratelimit.Limiter, guard func(*request) error) func(*request) error {
	return func(r *request) error {
		if err := s.limit(l, r); err != nil {
			return err
		}
		return guard(r)
	}
}
