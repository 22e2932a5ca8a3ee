package s3test

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// pageSize is the most entries in one page of a list, so that even a short list has several pages.
const pageSize = 3

// Request is a request that the proxy has received.
type Request struct {
	Method string
	// Key is the object's key. It is empty in a list.
	Key string
	// Query tells the pages of a list apart.
	Query string
	// Fault is what the proxy did with the request. A Plan sees it empty.
	Fault Fault
}

// IsLaterPage reports whether the request continues a list.
func (r Request) IsLaterPage() bool { return strings.Contains(r.Query, "continuation-token=") }

// Proxy stands in front of a server. It pages every list, and applies the faults of a Plan. It passes the client's
// own signature on, so a server that checks signatures still does.
type Proxy struct {
	URL string

	server   Server
	listener *httptest.Server
	open     atomic.Int64 // the number of connections

	mu       sync.Mutex
	plan     Plan
	requests []Request
}

// NewProxy starts a proxy that applies no faults yet.
func NewProxy(server Server) *Proxy {
	p := &Proxy{server: server, plan: Always(None)}
	p.listener = httptest.NewUnstartedServer(http.HandlerFunc(p.serve))
	p.listener.Config.ConnState = p.countConnection
	p.listener.Start()
	p.URL = p.listener.URL
	return p
}

// Close ends the proxy and its connections.
func (p *Proxy) Close() {
	p.listener.CloseClientConnections()
	p.listener.Close()
}

func (p *Proxy) countConnection(_ net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		p.open.Add(1)
	case http.StateClosed, http.StateHijacked:
		p.open.Add(-1)
	}
}

// IsUnused reports whether the proxy has no connection. Only then has it passed on all that a killed client had sent.
func (p *Proxy) IsUnused() bool { return p.open.Load() == 0 }

// Follow replaces the plan for the requests that arrive from now on.
func (p *Proxy) Follow(plan Plan) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.plan = plan
}

// Requests returns all requests so far, oldest first.
func (p *Proxy) Requests() []Request {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.requests)
}

func (p *Proxy) chooseFault(r *http.Request) Fault {
	p.mu.Lock()
	defer p.mu.Unlock()
	_, key, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
	request := Request{Method: r.Method, Key: key, Query: r.URL.RawQuery}
	request.Fault = p.plan(request)
	p.requests = append(p.requests, request)
	return request.Fault
}

func (p *Proxy) serve(w http.ResponseWriter, r *http.Request) {
	fault := p.chooseFault(r)
	body, err := io.ReadAll(r.Body)
	if err != nil { // the client has died in the middle of its upload, and the server should see that too
		_, _ = p.forward(r, body)
		dropConnection()
	}
	switch fault {
	case ServerError:
		refuse(w, http.StatusInternalServerError, "InternalError")
	case SlowDown:
		refuse(w, http.StatusServiceUnavailable, "SlowDown")
	case Denied:
		refuse(w, http.StatusForbidden, "AccessDenied")
	case Stall:
		time.Sleep(stallTime)
		dropConnection()
	case Hang:
		<-r.Context().Done()
		dropConnection()
	case CutUpload:
		_, _ = p.forward(r, body[:len(body)/2])
		dropConnection()
	case LostAnswer:
		_, _ = p.forward(r, body)
		dropConnection()
	case None, CutDownload:
		p.relay(w, r, body, fault == CutDownload)
	}
}

// relay passes a request to the server, and the answer back. If cut is true, it sends only half of the answer's body.
func (p *Proxy) relay(w http.ResponseWriter, r *http.Request, body []byte, cut bool) {
	answer, err := p.forward(r, body)
	if err == nil && answer.Status == http.StatusOK && isList(r) {
		answer, err = p.shortPage(r)
	}
	if err != nil {
		dropConnection()
	}
	maps.Copy(w.Header(), answer.Header)
	if len(answer.Body) > 0 {
		w.Header().Set("Content-Length", strconv.Itoa(len(answer.Body)))
	}
	w.WriteHeader(answer.Status)
	if cut {
		_, _ = w.Write(answer.Body[:len(answer.Body)/2])
		_ = http.NewResponseController(w).Flush()
		dropConnection()
	}
	_, _ = w.Write(answer.Body)
}

// forward sends the client's request with its own Host and Content-Length. So with a shorter body, the server sees
// an upload that breaks off.
func (p *Proxy) forward(r *http.Request, body []byte) (Answer, error) {
	out, err := http.NewRequest(r.Method, p.server.URL+r.URL.RequestURI(), bytes.NewReader(body))
	if err != nil {
		return Answer{}, err
	}
	out.Host, out.Header = r.Host, r.Header.Clone()
	if len(body) > 0 {
		out.ContentLength = r.ContentLength
	} else if r.ContentLength > 0 {
		return Answer{}, io.ErrUnexpectedEOF // or the server would store an empty object
	}
	return Send(out)
}

// shortPage repeats a list with a smaller max-keys. That changes the request, so the proxy signs it itself.
func (p *Proxy) shortPage(r *http.Request) (Answer, error) {
	query := r.URL.Query()
	query.Set("max-keys", strconv.Itoa(pageSize))
	return p.server.OK(http.MethodGet, "?"+query.Encode(), nil)
}

func refuse(w http.ResponseWriter, status int, code string) {
	w.Header().Set("Content-Type", "application/xml")
	w.WriteHeader(status)
	fmt.Fprintf(w, "<Error><Code>%s</Code><Message>The proxy refuses this request.</Message></Error>", code)
}

// dropConnection ends the handler, and makes net/http close the connection.
func dropConnection() { panic(http.ErrAbortHandler) }
