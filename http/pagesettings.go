package http

import (
	"encoding/json"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/wire"
)

type goalJSON struct {
	Title  string      `json:"title"`
	Amount json.Number `json:"amount"`
	Raised json.Number `json:"raised"`
}

func showGoal(goal *pb.Goal, raised int64) *goalJSON {
	if goal == nil {
		return nil
	}
	return &goalJSON{goal.Title, wire.Dollars(goal.Micros), wire.Dollars(raised)}
}

type pageJSON struct {
	Handle         string        `json:"handle"`
	URL            string        `json:"url"`
	Bio            *string       `json:"bio"`
	Presets        []json.Number `json:"presets"`
	Goal           *goalJSON     `json:"goal"`
	Thanks         *string       `json:"thanks"`
	ShowSupporters bool          `json:"showSupporters"`
}

func (s *Server) replyPage(view *pb.PageView, err error) (any, error) {
	if err != nil {
		return nil, err
	}
	reply := struct {
		Page      *pageJSON `json:"page"`
		AvatarURL *string   `json:"avatarUrl"`
	}{AvatarURL: wire.OrNull(s.avatarURL(view))}
	if p := view.Page; p != nil {
		reply.Page = &pageJSON{
			Handle: p.Handle, URL: s.pageURL(p.Handle), Bio: wire.OrNull(p.Bio), Presets: showAll(p.PresetMicros, wire.Dollars),
			Goal: showGoal(p.Goal, view.RaisedMicros), Thanks: wire.OrNull(p.Thanks), ShowSupporters: p.ShowSupporters,
		}
	}
	return reply, nil
}

func (s *Server) getPage(r *request) (any, error) {
	return s.replyPage(ask[*pb.PageView](s, r, &pb.GetPage{}))
}

func (s *Server) setPage(r *request) (any, error) {
	var in struct {
		Handle  string    `json:"handle"`
		Bio     string    `json:"bio"`
		Presets []numeric `json:"presets"`
		Goal    *struct {
			Title  string  `json:"title"`
			Amount numeric `json:"amount"`
		} `json:"goal"`
		Thanks         string `json:"thanks"`
		ShowSupporters bool   `json:"showSupporters"`
	}
	if err := s.bindSession(r, &in); err != nil {
		return nil, err
	}
	m := &pb.SetPage{
		Handle: in.Handle, Bio: in.Bio, Thanks: in.Thanks, ShowSupporters: in.ShowSupporters,
		Presets: showAll(in.Presets, func(n numeric) string { return n.text }),
	}
	if in.Goal != nil {
		m.GoalTitle, m.GoalAmount = &in.Goal.Title, in.Goal.Amount.text
	}
	return s.replyPage(ask[*pb.PageView](s, r, m))
}

func (s *Server) deletePage(r *request) (any, error) { return s.tell(r, &pb.DeletePage{}) }

func (s *Server) hideTip(r *request) (any, error) {
	var in struct {
		Hidden *bool `json:"hidden"`
	}
	if err := s.bindSession(r, &in); err != nil {
		return nil, err
	}
	if in.Hidden == nil {
		return nil, s.refuseBody(r, errPayload.Because("hidden is required: true or false."), actors.ErrNoSession)
	}
	return s.tell(r, &pb.HideTip{Cursor: r.param("cursor"), Hidden: *in.Hidden})
}
