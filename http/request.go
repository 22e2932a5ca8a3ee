package http

import (
	"net/http"
	"net/netip"
	"strings"

	"github.com/julienschmidt/httprouter"
	"google.golang.org/protobuf/proto"

	"tipstack/actors"
	"tipstack/actors/pb"
)

const maxUserAgent = 200

// request is one call of the API, with what its guard has learned.
type request struct {
	*http.Request
	w      http.ResponseWriter
	params httprouter.Params
	id     string
	client netip.Addr
	// to is the actor that the request is for, with the request's credentials.
	to *pb.Envelope
	// unmetered requests count against their address only if their credentials are refused.
	unmetered bool
}

func (r *request) bearer() string {
	scheme, credential, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(credential)
}

// valid makes text from a URL or a header fit for a message, which holds only UTF-8.
func valid(text string) string { return strings.ToValidUTF8(text, "\ufffd") }

func (r *request) param(name string) string { return valid(r.params.ByName(name)) }

func (r *request) header(name string) string { return valid(r.Header.Get(name)) }

func (r *request) query(name string) string { return valid(r.URL.Query().Get(name)) }

// ask sends a message to the request's actor.
func ask[Answer proto.Message](s *Server, r *request, body proto.Message) (Answer, error) {
	if r.to.Kind == pb.Envelope_ACCOUNT && r.Method != http.MethodGet && r.to.Ip == "" {
		agent := r.UserAgent()
		r.to.Ip, r.to.UserAgent = r.client.String(), valid(agent[:min(len(agent), maxUserAgent)])
	}
	return actors.Ask[Answer](r.Context(), s.Actors, r.to, body)
}

// tell is ask for a message whose success has nothing to report.
func (s *Server) tell(r *request, body proto.Message) (any, error) {
	_, err := ask[*pb.Done](s, r, body)
	return nothing, err
}

// bindGuarded is bind for a route with credentials.
func (s *Server) bindGuarded(r *request, into any, unreadable, unauthorized *pb.Refusal) error {
	err := r.bind(into, unreadable)
	if isKind(err, pb.Refusal_INVALID) {
		return s.refuseGuarded(r, err, unauthorized)
	}
	return err
}

// refuseGuarded refuses a bad body, unless the credentials, which are judged first, are bad too.
func (s *Server) refuseGuarded(r *request, badBody error, unauthorized *pb.Refusal) error {
	if _, err := s.tell(r, &pb.Authenticate{}); isKind(err, pb.Refusal_UNAUTHORIZED) {
		return unauthorized
	}
	return badBody
}
