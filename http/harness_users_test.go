package http_test

import (
	"context"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"net/mail"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"

	"github.com/stretchr/testify/require"

	"tipstack/actors/actortest"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/password"
)

const (
	goodPassword = "correct horse battery"
	wallet       = "9WzDXwBbmkg8ZTbNMqUxvQRAyrZzDsGYdLVL9zYtAWWM"
	otherWallet  = "4Nd1mBQtrMJVYVfKf2PJy9NZUZdTAsp7D4xWLs4gDB4T"
	solMint      = "So11111111111111111111111111111111111111112"
	usdcMint     = "EPjFWdd5AufqSSqeM2qN1xzybapC8G4wEGGkZwyTDt1v"
	shop         = "https://shop.example"
	uuidPattern  = `[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}`
)

// The error strings that many tests expect.
const (
	badRegistration = "Invalid payload: Name must be 2-100 characters and password min 8 characters."
	badPayload      = "Invalid payload"
	badCredentials  = "Invalid credentials"
	badCode         = "Invalid or expired code"
	locked          = "Too many failed attempts. Account locked for 15 minutes."
	tooMany         = "Too many requests"
	unavailable     = "Service unavailable"
	unauthorized    = "Unauthorized"
	badKey          = "Missing or invalid API key"
	badSDKToken     = "Missing or invalid SDK session token"
	badOrigin       = "Unauthorized Origin"
	noCreator       = "Creator not found"
	initFields      = "creatorId and originUrl are required"
	tipFields       = "amount, inputTokenMint, sourceWalletAddress, and creatorId are required"
)

var goodPasswordHash = sync.OnceValues(func() (string, error) {
	worker, err := password.NewPool(1).Acquire(context.Background())
	if err != nil {
		return "", err
	}
	return worker.Hash(goodPassword), nil
})

// user is an account with one session. Its key is set by service.creator.
type user struct {
	s                        *service
	id, email, token, cookie string
	key, keyID               string
}

func (s *service) register(email, password, name string) reply {
	s.t.Helper()
	return s.do("POST /auth/register", object{"email": email, "password": password, "name": name})
}

func (s *service) login(email, password string) reply {
	s.t.Helper()
	return s.do("POST /auth/login", object{"email": email, "password": password})
}

// user makes an account whose password is goodPassword, without the cost of hashing it again.
func (s *service) user(name string) *user {
	s.t.Helper()
	hash, err := goodPasswordHash()
	require.NoError(s.t, err)
	return s.userWithHash(name, hash)
}

func (s *service) userWithHash(name, hash string) *user {
	s.t.Helper()
	email := name + "@example.com"
	in, err := actors.Ask[*pb.SignedIn](s.t.Context(), s.http.Actors, actors.ToAccount(email), &pb.Register{Name: "Ann Lee", PasswordHash: hash})
	require.NoError(s.t, err)
	s.noteSecret(in.AccessToken)
	s.noteSecret(in.Cookie)
	return &user{s: s, id: in.User.Id, email: email, token: in.AccessToken, cookie: in.Cookie}
}

// creator is a user who can be tipped: with a wallet, an API key, and the shop allowed.
func (s *service) creator(name string) *user {
	s.t.Helper()
	u := s.user(name)
	u.update(object{"walletAddress": wallet}).ok()
	u.allow(shop).ok()
	u.makeKey()
	return u
}

// do sends a request with the user's access token.
func (u *user) do(route string, body any, edits ...edit) reply {
	u.s.t.Helper()
	return u.s.do(route, body, append([]edit{bearer(u.token)}, edits...)...)
}

// as is the same user in the session that a reply opened.
func (u *user) as(signedIn reply) *user {
	u.s.t.Helper()
	other := *u
	other.id, other.token, other.cookie = signedIn.ok().text("user.id"), signedIn.text("auth.accessToken"), signedIn.cookie().Value
	return &other
}

// byCode signs in again, with an emailed code.
func (u *user) byCode() *user {
	u.s.t.Helper()
	return u.as(u.verify(u.code()))
}

func (u *user) isSignedIn() {
	u.s.t.Helper()
	u.do("GET /auth/me", nil).ok()
	u.s.do("GET /auth/me", nil, cookie(u.cookie)).ok()
}

func (u *user) isSignedOut() {
	u.s.t.Helper()
	u.do("GET /auth/me", nil).refused(401, unauthorized)
	u.s.do("GET /auth/me", nil, cookie(u.cookie)).refused(401, unauthorized)
}

func (u *user) update(fields object) reply { return u.do("PATCH /creators/me", fields) }

func (u *user) allow(origins ...string) reply {
	return u.do("PUT /creators/origins", object{"origins": append([]string{}, origins...)})
}

func (u *user) makeKey() {
	u.s.t.Helper()
	made := u.do("POST /creators/api-keys", nil).ok()
	u.key, u.keyID = made.text("apiKey"), made.text("key.id")
}

func (u *user) init(originURL string) reply {
	return u.s.do("POST /sdk/init", object{"creatorId": u.id, "originUrl": originURL}, bearer(u.key))
}

// mint returns an SDK token for the shop.
func (u *user) mint() string {
	u.s.t.Helper()
	return u.init(shop).ok().text("sessionToken")
}

func (u *user) tipBody() object {
	return object{"creatorId": u.id, "amount": 5, "inputTokenMint": usdcMint, "sourceWalletAddress": otherWallet}
}

// tip opens an intent for the user, with an SDK token or an API key.
func (u *user) tip(credential string, edits ...edit) reply {
	return u.s.do("POST /sdk/tip", u.tipBody(), append([]edit{bearer(credential)}, edits...)...)
}

func (u *user) startCode() reply {
	u.s.settle(0) // so that no notice comes after the code
	return u.s.do("POST /auth/otp/start", object{"email": u.email})
}

func (u *user) verify(code any) reply {
	return u.s.do("POST /auth/otp/verify", object{"email": u.email, "code": code})
}

// code asks for a sign-in code and reads it from the mail.
func (u *user) code() string {
	u.s.t.Helper()
	u.startCode().ok()
	return u.mailedCode()
}

func (u *user) codeFor(purpose string) string {
	u.s.t.Helper()
	u.s.settle(0)
	u.s.do("POST /auth/otp/start", object{"email": u.email, "purpose": purpose}).ok()
	return u.mailedCode()
}

var sixDigits = regexp.MustCompile(`(?m)^\d{6}$`)

func (u *user) mailedCode() string {
	u.s.t.Helper()
	letter := u.s.lastMail()
	require.Contains(u.s.t, letter.header.Get("To"), u.email)
	code := sixDigits.FindString(letter.text)
	require.NotEmpty(u.s.t, code, letter.text)
	u.s.noteSecret(code)
	return code
}

// wrongCode is never right: codes have six digits.
const wrongCode = "1234567"

// guessWrong sends n wrong codes, none of which may meet a lock.
func (u *user) guessWrong(n int) {
	u.s.t.Helper()
	for range n {
		u.verify(wrongCode).refused(400, badCode)
	}
}

type letter struct {
	header     mail.Header
	text, html string
}

// mailFiles lists the outbox, oldest first.
func (s *service) mailFiles() []string {
	actortest.AwaitDeliveries(s.t, s.http.Actors)
	files, err := filepath.Glob(filepath.Join(s.outbox, "*.eml"))
	require.NoError(s.t, err)
	return files
}

func (s *service) lastMail() letter {
	s.t.Helper()
	files := s.mailFiles()
	require.NotEmpty(s.t, files, "no mail was sent")
	file, err := os.Open(files[len(files)-1])
	require.NoError(s.t, err)
	defer file.Close()
	message, err := mail.ReadMessage(file)
	require.NoError(s.t, err)
	_, params, err := mime.ParseMediaType(message.Header.Get("Content-Type"))
	require.NoError(s.t, err)

	l := letter{header: message.Header}
	for parts := multipart.NewReader(message.Body, params["boundary"]); ; {
		part, err := parts.NextPart()
		if errors.Is(err, io.EOF) {
			return l
		}
		require.NoError(s.t, err)
		content, err := io.ReadAll(part)
		require.NoError(s.t, err)
		if strings.HasPrefix(part.Header.Get("Content-Type"), "text/html") {
			l.html = string(content)
		} else {
			l.text = strings.ReplaceAll(string(content), "\r\n", "\n")
		}
	}
}
