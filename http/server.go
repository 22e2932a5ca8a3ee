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

// Config is what the API works with.
type Config struct {
	Actors    *actors.System
	Passwords *password.Pool
	// PublicURL is where browsers reach the service, without a trailing slash.
	PublicURL      string
	CORSOrigins    []string
	TrustedProxies ratelimit.Proxies
	// LimitAddresses turns on the per-address rate limits.
	LimitAddresses bool
	// RefuseCommonPasswords has the API refuse what the dashboard does.
	RefuseCommonPasswords bool
	// While RegistrationClosed is set, only AllowedEmails can come to have an account.
	RegistrationClosed bool
	AllowedEmails      email.List
	// Ready returns why the node cannot serve, or nil.
	Ready func() error
	// Observe, if set, is told of every request.
	Observe func(Served)
	Now     func() time.Time
	Log     *slog.Logger
}

// Served is a request that has been answered. Method and Route are from the route table.
type Served struct {
	Method, Route string
	Status        int
	Took          time.Duration
	// Shed is set when it was refused because of overload.
	Shed bool
}

// Server is the http.Handler of the whole service.
type Server struct {
	Config
	router    *httprouter.Router
	own       origin.Origin
	frontEnds map[string]bool
	crossSite *http.CrossOriginProtection
	limits    addressLimits
	logSample *ratelimit.Limiter

	idPrefix string
	pressure pressure
	// served counts the successes of busy routes that an actor answered.
	served atomic.Int64

	streams streams
	pages   *lru.Cache[pageKey, file]

	uploads   atomic.Int32
	uploading sync.Map // the ids of the accounts that are
	decoding  sync.Mutex
}

var errNoRoute = httpError{failure.RouteNotFound, "There is no such route."}

// NewServer fails on a URL or origin in c that cannot be read.
func NewServer(c Config) (*Server, error) {
	s := &Server{
		Config:    c,
		logSample: ratelimit.New(100*time.Millisecond, 100, 16),
		streams:   streams{byCreator: map[string]int{}},
		idPrefix:  strings.ToLower(rand.Text()[:8]) + "-",
	}
	s.streams.stopping, s.streams.stop = context.WithCancel(context.Background())
	s.pages, _ = lru.New[pageKey, file](pagesKept) // the size is positive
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

// HTTPServer serves s with timeouts that keep slow clients from holding connections, and sheds
// requests under overload.
func (s *Server) HTTPServer() (*http.Server, error) {
	stop, err := s.pressure.watch()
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

// serve is the one wrapper around every handler: guard, errors, panics and the log.
func (s *Server) serve(rt *route, r *request) {
	started := time.Now()
	number, shed := s.pressure.begin(started)
	r.id = s.idPrefix + strconv.FormatUint(number, 36)
	r.client = s.TrustedProxies.Client(r.RemoteAddr, r.Header["X-Forwarded-For"])
	r.w.Header()["X-Request-Id"] = []string{r.id}

	status := http.StatusOK
	reply, err := s.run(rt, r, shed)
	if err != nil {
		status = s.writeError(r, err)
	} else if f, ok := reply.(file); ok {
		status = f.write(r)
	} else if rest, ok := reply.(streamed); ok {
		defer rest() // after the log and the metrics, which time only the answer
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

func (s *Server) run(rt *route, r *request, shed bool) (reply any, err error) {
	// A health check that failed here would take away a node when it is most needed.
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
	if refusal, ok := errors.AsType[*pb.Refusal](err); ok && refusal.Kind == pb.Refusal_UNAUTHORIZED && r.unmetered {
		if limited := s.limit(s.limits.general, r); limited != nil {
			return nil, limited
		}
	}
	return reply, err
}

// statusClientGone is logged, never sent, for a request whose client left before its answer.
const statusClientGone = 499

// logRequest names the route, never the URL, which may hold a secret. What can come in floods is
// logged at debug level: the successes of busy routes, and refusals beyond ten a second.
func (s *Server) logRequest(rt *route, r *request, status int, took time.Duration) {
	level := slog.LevelInfo
	if refused := status >= http.StatusBadRequest; !refused && rt.busy || refused && s.logSample.Take(strconv.Itoa(status), time.Now()) > 0 {
		level = slog.LevelDebug
	}
	if s.Log.Enabled(r.Context(), level) {
		s.Log.LogAttrs(r.Context(), level, "request", slog.String("id", r.id), slog.String("method", rt.method),
			slog.String("route", rt.path), slog.Int("status", status), slog.Duration("took", took),
			slog.String("client", r.client.String()))
	}
}
