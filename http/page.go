package http

import (
	"bytes"
	"cmp"
	"fmt"
	"html/template"
	"strings"
	"sync"
	"time"

	"tipstack/actors/pb"
	"tipstack/internal/money"
)

// maxCachedPages limits how many rendered public pages are kept in memory.
const maxCachedPages = 1024

var pageTemplate = sync.OnceValue(func() *template.Template { return template.Must(template.ParseFS(web, "web/page/index.html")) })

// pageKey is the cache key of a rendered page. It holds everything that the page depends on.
type pageKey struct {
	version uint64
	devnet  bool
}

// pageData is what the template shows.
type pageData struct {
	Found, Devnet, ShowSupporters bool
	Problem                       string

	CreatorID, Name, Initial, Handle, URL, Bio, Description, AvatarURL string

	Goal       *goalData
	Supporters []supporterData
}

type goalData struct {
	Title, Amount, Raised string
	Percent               int
}

type supporterData struct{ Name, Amount, Message, Time, Date string }

func (s *Server) pageURL(handle string) string { return s.PublicURL + "/@" + handle }

func (s *Server) viewPage(r *request) (*pb.PageView, error) {
	if err := s.anyone(r); err != nil {
		return nil, err
	}
	to, handle, err := s.Actors.WithHandle(r.param("handle"))
	if err != nil {
		return nil, err
	}
	r.to = to
	return ask[*pb.PageView](s, r, &pb.ViewPage{Handle: handle})
}

// page serves a creator's public page. It asks the creator actor on every request, but renders again only if the
// page has changed. A failure is also shown as a page, not as JSON, because a person will see it.
func (s *Server) page(r *request) (any, error) {
	view, err := s.viewPage(r)
	if err != nil {
		problem := s.describeError(r, err)
		html, err := render(pageData{Problem: problem.detail})
		return file{status: problem.Status, contentType: htmlType, caching: "no-store", csp: pagePolicy("'none'"), content: html}, err
	}
	key := pageKey{view.Version, s.network().IsDevnet()}
	if page, kept := s.pages.Get(key); kept {
		return page, nil
	}
	html, err := render(s.pageData(view))
	if err != nil {
		return nil, err
	}
	page := cacheableFile(htmlType, html)
	page.csp = pagePolicy("'none'")
	s.pages.Add(key, page)
	return page, nil
}

func render(data pageData) ([]byte, error) {
	var html bytes.Buffer
	err := pageTemplate().Execute(&html, data)
	return html.Bytes(), err
}

func (s *Server) pageData(view *pb.PageView) pageData {
	p, display := view.Page, func(micros int64) string { return money.Micros(micros).Display() }
	data := pageData{
		Found: true, Devnet: s.network().IsDevnet(), ShowSupporters: p.ShowSupporters,
		CreatorID: view.CreatorId, Name: view.Name, Initial: strings.ToUpper(string([]rune(view.Name)[:1])),
		Handle: p.Handle, URL: s.pageURL(p.Handle), Bio: p.Bio, AvatarURL: s.avatarURL(view),
		Description: fmt.Sprintf("%.200s", cmp.Or(strings.Join(strings.Fields(p.Bio), " "), "Send "+view.Name+" a tip in USDC or SOL.")),
	}
	if g := p.Goal; g != nil {
		data.Goal = &goalData{g.Title, display(g.Micros), display(view.RaisedMicros), int(min(view.RaisedMicros, g.Micros) * 100 / g.Micros)}
	}
	for _, tip := range view.Supporters {
		at := time.UnixMilli(tip.At).UTC()
		data.Supporters = append(data.Supporters, supporterData{tip.Name, display(tip.AmountMicros), tip.Message, at.Format(time.RFC3339), at.Format("2 Jan 2006")})
	}
	return data
}

func (s *Server) pageQR(r *request) (any, error) {
	view, err := s.viewPage(r)
	if err != nil {
		return nil, err
	}
	return qrFile(s.pageURL(view.Page.Handle))
}
