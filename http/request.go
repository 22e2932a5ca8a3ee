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

// request is one call of the API, together with what its guard found out about the caller.
type request struct {
	*http.Request
	w      http.ResponseWriter
	params httprouter.Params
	id     string
	client netip.Addr
	// to names the actor that the request is for, and carries the request's credentials.
	to *pb.Envelope
	// If limitOnlyRefused is set, the request counts against its address's rate limit only if its credentials are
	// refused.
	limitOnlyRefused bool
}

func (r *request) bearer() string {
	scheme, credential, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(credential)
}

// validUTF8 replaces invalid bytes in text from a URL or a header. A protobuf string must be valid UTF-8.
func validUTF8(text string) string { return strings.ToValidUTF8(text, "\ufffd") }

func (r *request) param(name string) string { return validUTF8(r.params.ByName(name)) }

func (r *request) header(name string) string { return validUTF8(r.Header.Get(name)) }

func (r *request) query(name string) string { return validUTF8(r.URL.Query().Get(name)) }

// ask sends a message to the request's actor, and waits for the answer. For a write to an account, it adds the
// client's address and user agent, which the account records.
func ask[Answer proto.Message](s *Server, r *request, body proto.Message) (Answer, error) {
	if r.to.Kind == pb.Envelope_ACCOUNT && r.Method != http.MethodGet && r.to.Ip == "" {
		agent := r.UserAgent()
		r.to.Ip, r.to.UserAgent = r.client.String(), validUTF8(agent[:min(len(agent), maxUserAgent)])
	}
	return actors.Ask[Answer](r.Context(), s.Actors, r.to, body)
}

// tell is ask for a message whose success has nothing to report.
func (s *Server) tell(r *request, body proto.Message) (any, error) {
	_, err := ask[*pb.Done](s, r, body)
	return nothing, err
}

// bindWithCredentials is bind for a route that takes credentials. If both the body and the credentials are bad, it
// returns unauthorized.
func (s *Server) bindWithCredentials(r *request, into any, unreadable, unauthorized *pb.Refusal) error {
	err := r.bind(into, unreadable)
	if isKind(err, pb.Refusal_INVALID) {
		return s.refuseBody(r, err, unauthorized)
	}
	return err
}

// refuseBody returns badBody, or unauthorized if the request's credentials are bad too. The API reports bad
// credentials before a bad body, and only the actor can check credentials.
func (s *Server) refuseBody(r *request, badBody error, unauthorized *pb.Refusal) error {
	if _, err := s.tell(r, &pb.Authenticate{}); isKind(err, pb.Refusal_UNAUTHORIZED) {
		return unauthorized
	}
	return badBody
}
