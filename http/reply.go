package http

import (
	"bytes"
	"encoding/json"
	"errors"
	"net/http"
	"strconv"
	"sync"

	"tipstack/actors/pb"
	"tipstack/internal/failure"
)

// nothing is the reply of a route whose success has no fields besides "success".
var nothing = struct{}{}

// httpError is a failure that the HTTP layer finds itself, and the form in which every error is written.
type httpError struct {
	failure.Failure
	detail string
}

func (e httpError) Error() string { return e.Title }

var statusOf = map[pb.Refusal_Kind]int{
	pb.Refusal_INTERNAL:     http.StatusInternalServerError,
	pb.Refusal_INVALID:      http.StatusBadRequest,
	pb.Refusal_UNAUTHORIZED: http.StatusUnauthorized,
	pb.Refusal_FORBIDDEN:    http.StatusForbidden,
	pb.Refusal_NOT_FOUND:    http.StatusNotFound,
	pb.Refusal_CONFLICT:     http.StatusConflict,
	pb.Refusal_TOO_MANY:     http.StatusTooManyRequests,
	pb.Refusal_UNAVAILABLE:  http.StatusServiceUnavailable,
	pb.Refusal_AGAIN:        http.StatusServiceUnavailable,
}

func isKind(err error, kind pb.Refusal_Kind) bool {
	refusal, ok := errors.AsType[*pb.Refusal](err)
	return ok && refusal.Kind == kind
}

// problemJSON describes a failure, in a reply or in the checkout page.
type problemJSON struct {
	Error   string `json:"error"`
	Code    string `json:"code"`
	Message string `json:"message,omitempty"`
}

// failureJSON is the body of a failure reply. Ticket and Methods are set only when a second factor is required.
type failureJSON struct {
	problemJSON
	Ticket  string   `json:"ticket,omitempty"`
	Methods []string `json:"methods,omitempty"`
}

func (s *Server) writeError(r *request, err error) (status int) {
	e := s.describeError(r, err)
	refusal, _ := errors.AsType[*pb.Refusal](err)
	writeJSON(r.w, e.Status, `{"success":false`, failureJSON{problemJSON{e.Title, e.Code, e.detail}, refusal.GetTicket(), refusal.GetMethods()})
	return e.Status
}

// describeError is the one place where an error gets its status and code. It also sets Retry-After. The cause of
// an unexpected error goes to the log, not to the client.
func (s *Server) describeError(r *request, err error) httpError {
	e, known := errors.AsType[httpError](err)
	if refusal, ok := errors.AsType[*pb.Refusal](err); ok {
		e = httpError{failure.Failure{Status: statusOf[refusal.Kind], Code: refusal.Code(), Title: refusal.Title}, refusal.Detail}
		if e.Status == http.StatusTooManyRequests || e.Status == http.StatusServiceUnavailable {
			r.w.Header().Set("Retry-After", strconv.FormatInt(max(1, (refusal.RetryAfterMs+999)/1000), 10))
		}
	} else if !known {
		s.Log.Error("a request failed", "id", r.id, "error", err)
		e = httpError{failure.InternalError, "The cause is in the server's log, under the id in X-Request-Id."}
	}
	return e
}

func writeSuccess(w http.ResponseWriter, reply any) {
	writeJSON(w, http.StatusOK, `{"success":true`, reply)
}

var (
	buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

	jsonType = []string{"application/json; charset=utf-8"}
	noStore  = []string{"no-store"}
	noSniff  = []string{"nosniff"}
)

// writeJSON writes one JSON object. The object starts with the text in opening, and continues with the fields of a
// struct.
func writeJSON(w http.ResponseWriter, status int, opening string, fields any) {
	buffer := buffers.Get().(*bytes.Buffer)
	defer buffers.Put(buffer)
	buffer.Reset()
	buffer.WriteString(opening)
	if fields == nothing {
		buffer.WriteString("}\n")
	} else {
		encoder := json.NewEncoder(buffer)
		if err := encoder.Encode(fields); err != nil {
			panic(err) // replies are structs of plain values
		}
		buffer.Bytes()[len(opening)] = ',' // replaces the struct's own "{"
	}
	h := w.Header()
	h["Content-Type"], h["Cache-Control"], h["X-Content-Type-Options"] = jsonType, noStore, noSniff
	w.WriteHeader(status)
	_, _ = w.Write(buffer.Bytes()) // fails only when the client has gone
}

// showAll converts each record with show. The result is never nil, so it is encoded as [] and not as null.
func showAll[Record, Shown any](records []Record, show func(Record) Shown) []Shown {
	shown := make([]Shown, len(records))
	for i, record := range records {
		shown[i] = show(record)
	}
	return shown
}
