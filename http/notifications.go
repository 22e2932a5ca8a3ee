package http

import (
	"bytes"
	"html/template"
	"net/http"
	"strings"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/failure"
)

var unsubscribePage = template.Must(template.ParseFS(web, "web/unsubscribe.html"))

func (s *Server) notifications(r *request) (any, error) {
	var in struct {
		TipMail *bool `json:"tipMail"`
	}
	if r.Method == http.MethodPut {
		if err := s.bindSession(r, &in); err != nil {
			return nil, err
		}
		if in.TipMail == nil {
			return nil, s.refuseBody(r, errPayload.Because("tipMail is required: true or false."), actors.ErrNoSession)
		}
	}
	settings, err := ask[*pb.Notifications](s, r, &pb.Notifications{TipMail: in.TipMail})
	in.TipMail = new(settings.GetTipMail())
	return in, err
}

// unsubscribe follows RFC 8058: only a POST unsubscribes. A GET shows a page with a button, because mail scanners
// open links.
func (s *Server) unsubscribe(r *request) (any, error) {
	creatorID, ok := s.Actors.Tokens.Unsubscriber(r.param("token"))
	if !ok {
		return nil, pb.Fail(failure.LinkNotFound, "This link is damaged or too old. Tip mail can be turned off in the dashboard.")
	}
	done := r.Method == http.MethodPost
	if r.to = actors.ToCreator(creatorID); done {
		if _, err := s.tell(r, &pb.Unsubscribe{}); err != nil {
			return nil, err
		}
	}
	var html bytes.Buffer
	err := unsubscribePage.Execute(&html, done)
	policy := strings.Replace(pagePolicy("'none'"), "form-action 'none'", "form-action 'self'", 1)
	return file{contentType: htmlType, caching: "no-store", csp: policy, content: html.Bytes()}, err
}
