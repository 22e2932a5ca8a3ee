package http_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
)

func TestJSONIsReadHoweverItWasSaved(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	const clean = `{"name": "Zoë Lee", "unknown": [1]}`
	little, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	require.NoError(t, err)
	big, err := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(clean)
	require.NoError(t, err)

	check := func(body string, edits ...edit) {
		t.Helper()
		ann.update(object{"name": "Ann"}).ok()
		ann.do("PATCH /creators/me", body, edits...).ok().has("user.name", "Zoë Lee")
	}
	for _, body := range []string{clean, "\ufeff" + clean, little, big, "\r\n" + clean + "\r\n", strings.Replace(clean, "ë", "e\u0308", 1)} {
		check(body)
	}
	check(clean, func(r *http.Request) { r.Header.Del("Content-Type") })
	for _, contentType := range []string{"application/json; charset=UTF-8", "text/plain", "application/x-www-form-urlencoded"} {
		check(clean, header("Content-Type", contentType))
	}
}

func TestAnUnreadableBodyGetsTheRoutesErrorAndItsCause(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	for _, c := range []struct{ route, credential, title string }{
		{"POST /auth/register", "", badRegistration},
		{"POST /auth/login", "", badPayload},
		{"POST /auth/otp/start", "", "Email required"},
		{"POST /auth/otp/verify", "", "Email and code required"},
		{"PATCH /creators/me", ann.token, badPayload},
		{"POST /creators/api-keys", ann.token, badPayload},
		{"PUT /creators/origins", ann.token, badPayload},
		{"POST /sdk/init", ann.key, initFields},
		{"POST /sdk/tip", ann.key, tipFields},
		{"POST /sdk/tip", ann.mint(), tipFields},
	} {
		for body, cause := range map[string]string{
			"email=ann%40example.com&name=Ann": "form",
			`["ann"]`:                          "must be a JSON object",
			`"{\"name\":\"Ann\"}"`:             "must be a JSON object",
			`{"name": "Ann"`:                   "not valid JSON",
			`{"name": "Ann",}`:                 "at byte 16",
			`{} {}`:                            "not valid JSON",
			"{\"name\": \"Zo\xeb\"}":           "not UTF-8",
			"{\x00}\x00":                       "not UTF-8",
			strings.Repeat("[", 20000):         "not valid JSON",
		} {
			s.do(c.route, body, bearer(c.credential)).refused(400, c.title).because(cause)
		}
	}
}

func TestAFieldOfTheWrongTypeIsNamed(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.creator("ann")
	s.do("POST /auth/login", object{"email": ann.email, "password": 12345678}).
		refused(400, badPayload).because("password has the wrong type: expected a string, found a JSON number")
	ann.verify(true).refused(400, "Email and code required").because("code has the wrong type: expected a number or a string")
	ann.update(object{"walletAddress": 5}).refused(400, badPayload).because("walletAddress has the wrong type: expected a string")
	ann.do("PUT /creators/origins", object{"origins": shop}).refused(400, badPayload).because("origins has the wrong type: expected a list")
	s.do("POST /sdk/tip", with(ann.tipBody(), "amount", object{}), bearer(ann.key)).refused(400, tipFields).because("amount has the wrong type")
}

func TestABodyHasAtMost64KiB(t *testing.T) {
	t.Parallel()
	s := start(t)
	ann := s.user("ann")
	full := fmt.Sprintf("%-*s", 64<<10, `{"name":"Ann"}`)
	for _, length := range []edit{func(*http.Request) {}, func(r *http.Request) { r.ContentLength = -1 }} {
		ann.do("PATCH /creators/me", full, length).ok()
		ann.do("PATCH /creators/me", full+" ", length).refused(413, "Payload too large")
		s.do("POST /auth/login", full+" ", length).refused(413, "Payload too large")
	}
}

func TestABodyThatNeverArrivesTimesOut(t *testing.T) {
	t.Parallel()
	s := start(t, func(s *service) { s.readTimeout = 50 * ms })
	stalled, sender := io.Pipe()
	defer sender.Close()
	s.do("POST /auth/login", "{}", func(r *http.Request) { r.Body = stalled }).refused(408, "Request timeout")
}
