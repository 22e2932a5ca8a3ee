// Package http is the service's API: it decodes a request, asks an actor, and encodes the answer.
package http

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"runtime/debug"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/julienschmidt/httprouter"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/email"
	"tipstack/internal/failure"
	"tipstack/internal/origin"
	"tipstack/internal/password"
	"tipstack/internal/ratelimit"
)

// Config holds the server's dependencies and settings.
type Config struct {
	Actors    *actors.System
	Passwords *password.Pool
	// PublicURL is where browsers reach the service, without a trailing slash.
	PublicURL      string
	CORSOrigins    []string
	TrustedProxies ratelimit.Proxies
	// LimitAddresses turns on the per-address rate limits.
	LimitAddresses bool
	// RefuseCommonPasswords makes the API refuse easily guessed passwords, as the dashboard always does.
	RefuseCommonPasswords bool
	// If RegistrationClosed is set, only AllowedEmails can register or become an account's new email.
	RegistrationClosed bool
	AllowedEmails      email.List
	// Ready returns why the node cannot serve, or nil.
	Ready func() error
	// Observe, if set, is called after every request.
	Observe func(Served)
	Now     func() time.Time
	Log     *slog.Logger
}

// Served describes a request that has been answered. Method and Route come from the route table.
type Served struct {
	Method, Route string
	Status        int
	Took          time.Duration
	// Shed is set if the request was refused because of overload.
	Shed bool
}

// Server is the http.Handler of the whole service.
type Server struct {
	Config
	router          *httprouter.Router
	ownOrigin       origin.Origin
	trustedOrigins  map[string]bool
	crossSite       *http.CrossOriginProtection
	limits          addressLimits
	refusalLogLimit *ratelimit.Limiter

	idPrefix    string
	loadShedder loadShedder
	// served counts the successful requests on busy routes that went to an actor. See restAfter.
	served atomic.Int64

	streams streams
	pages   *lru.Cache[pageKey, file]

	uploads   atomic.Int32
	uploading sync.Map // the ids of the accounts that are uploading a picture
	decoding  sync.Mutex
}

var errNoRoute = httpError{failure.RouteNotFound, "There is no such route."}

// NewServer builds the server. It fails if c has a URL or an origin that cannot be parsed.
func NewServer(c Config) (*Server, error) {
	s := &Server{
		Config:          c,
		refusalLogLimit: ratelimit.New(100*time.Millisecond, 100, 16),
		streams:         streams{byCreator: map[string]int{}},
		idPrefix:        strings.ToLower(rand.Text()[:8]) + "-",
	}
	s.streams.stopping, s.streams.stop = context.WithCancel(context.Background())
	s.pages, _ = lru.New[pageKey, file](maxCachedPages) // the size is positive
	if c.LimitAddresses {
		s.limits = newAddressLimits()
	}
	if err := s.trustOrigins(); err != nil {
		return nil, err
	}
	s.router = &httprouter.Router{
		HandleMethodNotAllowed: true,
		HandleOPTIONS:          true,
		GlobalOPTIONS:          http.HandlerFunc(preflight),
		NotFound:               s.refuseAll(errNoRoute),
		MethodNotAllowed:       s.refuseAll(httpError{failure.MethodNotAllowed, "The Allow header lists this route's methods."}),
	}
	for _, rt := range s.routes() {
		s.add(rt)
		if rt.method == http.MethodGet {
			rt.method = http.MethodHead // net/http drops the body
			s.add(rt)
		}
	}
	return s, nil
}

func (s *Server) add(rt route) {
	s.router.Handle(rt.method, rt.path, func(w http.ResponseWriter, r *http.Request, params httprouter.Params) {
		s.serve(&rt, &request{Request: r, w: w, params: params})
	})
}

// HTTPServer returns an http.Server for s, and starts load shedding. The server's timeouts stop slow clients from
// holding connections.
func (s *Server) HTTPServer() (*http.Server, error) {
	stop, err := s.loadShedder.start()
	if err != nil {
		return nil, err
	}
	server := &http.Server{
		Handler:           s,
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       10 * time.Second,
		WriteTimeout:      30 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    32 << 10,
		ErrorLog:          slog.NewLogLogger(s.Log.Handler(), slog.LevelWarn),
	}
	server.RegisterOnShutdown(stop)
	server.RegisterOnShutdown(s.streams.stop)
	return server, nil
}

// ServeHTTP routes a request. It ignores the prefix /api and a trailing slash.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if strings.HasPrefix(r.URL.Path, "/api/") {
		r.URL.Path = r.URL.Path[len("/api"):]
	}
	if len(r.URL.Path) > 1 {
		r.URL.Path = strings.TrimSuffix(r.URL.Path, "/")
	}
	s.allowCORS(w.Header(), r)
	s.router.ServeHTTP(w, r)
}

func (s *Server) refuseAll(e httpError) http.HandlerFunc {
	rt := &route{method: "(none)", path: "(none)", guard: open, handle: func(*request) (any, error) { return nil, e }}
	return func(w http.ResponseWriter, r *http.Request) { s.serve(rt, &request{Request: r, w: w}) }
}

// serve wraps every handler. It runs the guard and the handler, writes the reply or the error, and logs the
// request.
func (s *Server) serve(rt *route, r *request) {
	started := time.Now()
	number, shed := s.loadShedder.begin(started)
	r.id = s.idPrefix + strconv.FormatUint(number, 36)
	r.client = s.TrustedProxies.Client(r.RemoteAddr, r.Header["X-Forwarded-For"])
	r.w.Header()["X-Request-Id"] = []string{r.id}

	status := http.StatusOK
	reply, err := s.run(rt, r, shed)
	if err != nil {
		status = s.writeError(r, err)
	} else if f, ok := reply.(file); ok {
		status = f.write(r)
	} else if writeBody, ok := reply.(streamed); ok {
		defer writeBody() // runs after the log and the metrics, so that they do not time the whole stream
	} else {
		writeSuccess(r.w, reply)
	}
	if rt.busy && err == nil && r.to != nil {
		s.served.Add(1)
	}
	if r.Context().Err() != nil && status == http.StatusServiceUnavailable {
		status = statusClientGone
	}
	took := time.Since(started)
	s.logRequest(rt, r, status, took)
	if s.Observe != nil {
		refusal, _ := errors.AsType[*pb.Refusal](err)
		s.Observe(Served{rt.method, rt.path, status, took, refusal.GetShed() && status != statusClientGone})
	}
}

// run calls the guard and the handler, and turns a panic into an error.
func (s *Server) run(rt *route, r *request, shed bool) (reply any, err error) {
	// Health checks are never shed: a load balancer would remove the node just when it is needed most.
	if shed && rt.busy && rt.path != "/healthz" && rt.path != "/readyz" {
		return nil, actors.ErrOverloaded
	}
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	if err = rt.guard(r); err == nil {
		reply, err = rt.handle(r)
	}
	if refusal, ok := errors.AsType[*pb.Refusal](err); ok && refusal.Kind == pb.Refusal_UNAUTHORIZED && r.limitOnlyRefused {
		if limited := s.limit(s.limits.general, r); limited != nil {
			return nil, limited
		}
	}
	return reply, err
}

// statusClientGone is logged, never sent, for a request whose client left before its answer.
const statusClientGone = 499

// logRequest logs the route's pattern and never the URL, which may hold a secret. Two kinds of request can come in
// floods, and are logged at debug level: successes on busy routes, and refusals beyond ten a second for each
// status.
func (s *Server) logRequest(rt *route, r *request, status int, took time.Duration) {
	level := slog.LevelInfo
	if refused := status >= http.StatusBadRequest; !refused && rt.busy || refused && s.refusalLogLimit.Take(strconv.Itoa(status), time.Now()) > 0 {
		level = slog.LevelDebug
	}
	if s.Log.Enabled(r.Context(), level) {
		s.Log.LogAttrs(r.Context(), level, "request", slog.String("id", r.id), slog.String("method", rt.method),
			slog.String("route", rt.path), slog.Int("status", status), slog.Duration("took", took),
			slog.String("client", r.client.String()))
	}
}
