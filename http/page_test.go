package http_test

import (
	"bytes"
	"image"
	"image/png"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func (u *user) claim(handle string) reply {
	return u.do("PUT /creators/page", object{"handle": handle})
}

func TestAHandleHasOneOwnerAndIsHeldBackAfter(t *testing.T) {
	t.Parallel()
	const inUse = "Handle already in use"
	s := start(t)
	s.creator("eve").claim("eve").refused(403, "Email not verified")
	ann, bob := s.creator("ann").verified(), s.creator("bob").verified()
	for _, bad := range []string{"", "ab", "a.b.c", "аnn", "\u212aim", strings.Repeat("a", 31)} {
		ann.claim(bad).refused(400, "Invalid handle")
	}
	ann.claim(" @Ann_1 ").ok().has("page.url", publicURL+"/@ann_1")
	bob.claim("ANN_1").refused(409, inUse)
	s.download("/@ANN_1").ok()
	s.download("/@ann_1/qr.svg").ok()

	ann.claim("ann_2").ok()
	assert.Equal(t, 404, s.download("/@ann_1").status)
	ann.claim("ann_1").ok()
	ann.do("DELETE /auth/me", object{"code": ann.codeFor("delete")}).ok()
	assert.Equal(t, 404, s.download("/@ann_1").status)
	s.wait(90*day - ms)
	bob = bob.verified()
	bob.claim("ann_1").refused(409, inUse)
	s.wait(ms)
	for _, handle := range []string{"ann_1", "ann_2", "bob", "bob_2", "bob_3"} {
		bob.claim(handle).ok()
	}
	bob.claim("bob_4").refused(429, "Too many requests")
}

func TestThePageShowsOnlySupportersWhoAgreedAndAsText(t *testing.T) {
	t.Parallel()
	const markup = `"><b>x`
	s := start(t)
	ann := s.creator("ann").verified()
	ann.open(object{"amount": 1000, "name": "Earlier"}).fix(1).confirm(otherWallet)
	settings := object{"handle": "ann", "bio": "Bio" + markup, "presets": []any{2, "7.5"}, "goal": object{"title": "Goal" + markup, "amount": 2000}}
	ann.do("PUT /creators/page", with(settings, "presets", []any{0})).refused(400, "Invalid presets")
	ann.do("PUT /creators/page", settings).ok().has("page.goal.raised", 0).has("page.presets", []any{2, 7.5})
	ann.open(object{"amount": 1250.5, "name": "Willing" + markup, "message": "Words" + markup, "public": true}).fix(1).confirm(otherWallet)
	page := func() string { return string(s.download("/@ann").ok().body) }
	assert.NotContains(t, page(), "Willing")

	ann.do("PUT /creators/page", with(settings, "showSupporters", true)).ok().has("page.goal.raised", 1250.5)
	for _, shown := range []string{"Willing", "Words", "Bio", "Goal", "1,250.50", `property="og:title"`} {
		assert.Contains(t, page(), shown)
	}
	assert.NotContains(t, page(), "Earlier")
	assert.NotContains(t, page(), "<b>x")

	ann.do("PATCH /creators/tips/after_1", object{"hidden": true}).refused(404, "Tip not found")
	ann.do("PATCH /creators/tips/"+ann.events("").text("events.0.cursor"), object{"hidden": true}).ok()
	assert.NotContains(t, page(), "Willing")
	ann.events("").has("events.0.hidden", true)
}

func TestAPictureIsSetServedAndRemoved(t *testing.T) {
	t.Parallel()
	s := start(t)
	var file bytes.Buffer
	require.NoError(t, png.Encode(&file, image.NewGray(image.Rect(0, 0, 900, 600))))
	ann := s.creator("ann")
	ann.do("PUT /creators/avatar", file.String()).refused(403, "Email not verified")
	ann = ann.verified()
	ann.do("PUT /creators/avatar", "<svg/>").refused(400, "Invalid picture").because("PNG, JPEG or WebP")
	ann.do("PUT /creators/avatar", strings.Repeat("x", 8<<20+1)).refused(413, "Payload too large")
	url := strings.TrimPrefix(ann.do("PUT /creators/avatar", file.String()).ok().text("avatarUrl"), publicURL)
	assert.Equal(t, "image/jpeg", s.download(url).ok().header.Get("Content-Type"))
	ann.do("DELETE /creators/avatar", nil).ok()
	s.do("GET "+url, nil).refused(404, "Page not found")
}
