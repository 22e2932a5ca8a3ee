package http

import (
	"encoding/json"
	"strings"
	"sync"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/wire"
)

var overlayPage = sync.OnceValue(func() file {
	html, _ := web.ReadFile("web/overlay/index.html") // it is embedded
	page := cacheableFile(htmlType, html)
	// OBS injects a creator's own CSS inline, which may name pictures and fonts anywhere.
	page.csp = strings.Replace(pagePolicy("'self'"), "style-src 'self'; img-src 'self' data:", "style-src 'self' 'unsafe-inline' https:; img-src 'self' data: https:; font-src data: https:", 1)
	return page
})

// overlayInPath is a guard whose credential is the secret in the URL. The secret gives access only to what a
// stream's audience may see.
func (s *Server) overlayInPath(r *request) (err error) {
	if err = s.anyone(r); err == nil {
		r.to, err = actors.WithOverlay(r.param("secret"))
	}
	return err
}

// overlay serves the page even if the actor fails, unless the overlay does not exist. OBS never retries a page
// that failed to load.
func (s *Server) overlay(r *request) (any, error) {
	if _, err := ask[*pb.Feed](s, r, &pb.Follow{Overlay: true}); isKind(err, pb.Refusal_NOT_FOUND) {
		return nil, err
	}
	return overlayPage(), nil
}

func showAlert(tip *pb.Tip) any {
	return struct {
		ID      string      `json:"id"`
		Name    *string     `json:"name"`
		Amount  json.Number `json:"amount"`
		Message *string     `json:"message"`
	}{tip.Id, wire.OrNull(tip.Name), wire.Dollars(tip.AmountMicros), wire.OrNull(tip.Message)}
}

func (s *Server) createOverlay(r *request) (any, error) {
	view, err := ask[*pb.OverlayView](s, r, &pb.CreateOverlay{})
	return struct {
		URL string `json:"url"`
	}{s.PublicURL + "/overlay/" + view.GetSecret()}, err
}

func (s *Server) deleteOverlay(r *request) (any, error) { return s.tell(r, &pb.DeleteOverlay{}) }

func (s *Server) getOverlay(r *request) (any, error) {
	return replyOverlay(ask[*pb.OverlayView](s, r, &pb.GetOverlay{}))
}

func (s *Server) setOverlay(r *request) (any, error) {
	var in struct {
		MinAmount   numeric  `json:"minAmount"`
		HiddenWords []string `json:"hiddenWords"`
	}
	if err := s.bindSession(r, &in); err != nil {
		return nil, err
	}
	return replyOverlay(ask[*pb.OverlayView](s, r, &pb.SetOverlay{MinAmount: in.MinAmount.text, HiddenWords: in.HiddenWords}))
}

func replyOverlay(view *pb.OverlayView, err error) (any, error) {
	type overlay struct {
		Enabled     bool        `json:"enabled"`
		MinAmount   json.Number `json:"minAmount"`
		HiddenWords []string    `json:"hiddenWords"`
	}
	return struct {
		Overlay overlay `json:"overlay"`
	}{overlay{view.GetEnabled(), wire.Dollars(view.GetMinMicros()), append([]string{}, view.GetHiddenWords()...)}}, err
}
