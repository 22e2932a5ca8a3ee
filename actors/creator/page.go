package creator

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/money"
	"tipstack/internal/text"
	"tipstack/persistence"
)

const (
	maxPresets      = 6
	maxGoal         = 100_000_000 * money.Dollar
	supportersShown = 10
)

// ErrNoPage refuses a handle that is malformed, or that has no page.
var ErrNoPage = pb.Fail(failure.PageNotFound, "There is no page at this address.")

func parseAmount(invalid failure.Failure, field, amount string, most money.Micros) (int64, error) {
	micros, err := money.Parse(amount)
	if err == nil && micros > most {
		err = fmt.Errorf("the amount is in US dollars, and at most %s", most)
	}
	if err != nil {
		return 0, pb.Fail(invalid, field+": "+err.Error()+".")
	}
	return int64(micros), nil
}

func (c creator) parsePage(m *pb.SetPage) (*pb.Page, error) {
	page, ok := &pb.Page{ShowSupporters: m.ShowSupporters}, false
	if page.Handle, ok = CleanHandle(m.Handle); !ok {
		return nil, pb.Fail(failure.InvalidHandle, "handle has 3 to 30 characters: the letters a to z, digits, _ and -.")
	}
	if page.Bio, ok = text.Normalize(m.Bio, 500); !ok {
		return nil, pb.Fail(failure.InvalidBio, "bio has at most 500 characters.")
	}
	if page.Thanks, ok = text.Normalize(m.Thanks, 280); !ok {
		return nil, pb.Fail(failure.InvalidThanks, "thanks has at most 280 characters.")
	}
	if len(m.Presets) > maxPresets {
		return nil, pb.Fail(failure.InvalidPresets, "presets has at most 6 amounts.")
	}
	for _, preset := range m.Presets {
		micros, err := parseAmount(failure.InvalidPresets, "presets", preset, maxTip)
		if err != nil {
			return nil, err
		}
		page.PresetMicros = append(page.PresetMicros, micros)
	}
	if m.GoalTitle == nil {
		return page, nil
	}
	title, ok := text.Normalize(*m.GoalTitle, 100)
	if !ok || title == "" {
		return nil, pb.Fail(failure.InvalidGoal, "goal needs a title of at most 100 characters.")
	}
	micros, err := parseAmount(failure.InvalidGoal, "goal", m.GoalAmount, maxGoal)
	page.Goal = &pb.Goal{Title: title, Micros: micros, FromMicros: c.Totals.GetMicros()}
	if old := c.Page.GetGoal(); old.GetTitle() == title {
		page.Goal.FromMicros = old.FromMicros
	}
	return page, err
}

// setPage replaces the whole page. Earlier answers still point at the old one, so it is never edited.
func (c creator) setPage(t *turn.Turn, m *pb.SetPage) (*pb.PageView, error) {
	page, err := c.parsePage(m)
	if err == nil {
		err = c.claimHandle(t, page.Handle)
	}
	if err != nil {
		return nil, err
	}
	c.Page = page
	t.Save()
	return c.ownPage(), nil
}

func (c creator) getPage(*turn.Turn, *pb.GetPage) (*pb.PageView, error) { return c.ownPage(), nil }

func (c creator) deletePage(t *turn.Turn, _ *pb.DeletePage) error {
	c.removePage(t)
	return nil
}

func (c creator) removePage(t *turn.Turn) {
	c.releaseHandle(t, c.Id)
	c.Page = nil
	t.Save()
}

// raisedForGoal is the sum of the tips since the page's goal was set.
func (c creator) raisedForGoal() int64 {
	return c.Totals.GetMicros() - c.Page.GetGoal().GetFromMicros()
}

func (c creator) ownPage() *pb.PageView {
	return &pb.PageView{Page: c.Page, CreatorId: c.Id, Name: c.Listing.Name, AvatarHash: c.AvatarHash, RaisedMicros: c.raisedForGoal()}
}

// viewPage can be asked very often, so it caches its answer until the snapshot changes.
func (c creator) viewPage(t *turn.Turn, m *pb.ViewPage) (*pb.PageView, error) {
	if !c.isActive() || c.Page.GetHandle() != m.Handle {
		return nil, ErrNoPage
	}
	if c.cache.page.GetVersion() == t.Version() {
		return c.cache.page, nil
	}
	view := c.ownPage()
	if c.Page.ShowSupporters {
		tips, err := turn.Scan[pb.Tip](t, persistence.PublicTips(c.Id).Backward(), supportersShown)
		if err != nil {
			return nil, err
		}
		for _, tip := range tips {
			view.Supporters = append(view.Supporters, c.forAudience(tip))
		}
	}
	view.Version, c.cache.page = t.Version(), view
	return view, nil
}

// showsSupporters reports whether the public page or an overlay could show a supporter's name and message.
func (c creator) showsSupporters() bool { return c.Page.GetShowSupporters() || c.OverlayHash != nil }

func (c creator) hideTip(t *turn.Turn, m *pb.HideTip) error {
	at, ok := pb.ParseCursor(m.Cursor)
	tip := new(pb.Tip)
	found, err := t.Get(persistence.TipKey(c.Id, at), tip)
	if err != nil {
		return err
	}
	if !ok || !found {
		return pb.Fail(failure.TipNotFound, "Use a tip's cursor from GET /creators/tips.")
	}
	tip.Hidden = m.Hidden
	c.storeTip(t, tip)
	return nil
}

func (c creator) setAvatar(t *turn.Turn, m *pb.SetAvatar) (*pb.PageView, error) {
	c.storeAvatar(t, m.Avatar)
	return c.ownPage(), nil
}

// storeAvatar replaces the avatar, or removes it if the new one is nil.
func (c creator) storeAvatar(t *turn.Turn, avatar *pb.Avatar) {
	if avatar == nil {
		c.AvatarHash = ""
		t.Delete(persistence.AvatarKey(c.Id))
	} else {
		sum := sha256.Sum256(avatar.Picture)
		c.AvatarHash = hex.EncodeToString(sum[:8])
		t.Put(persistence.AvatarKey(c.Id), avatar)
	}
	t.Save()
}

func (c creator) getAvatar(t *turn.Turn, _ *pb.GetAvatar) (*pb.Avatar, error) {
	if !c.isActive() || c.AvatarHash == "" {
		return nil, ErrNoPage
	}
	avatar := new(pb.Avatar)
	_, err := t.Get(persistence.AvatarKey(c.Id), avatar)
	return avatar, err
}
