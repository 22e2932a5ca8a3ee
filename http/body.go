package http

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"strings"
	"unicode"
	"unicode/utf8"

	textunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/width"

	"tipstack/actors/pb"
	"tipstack/internal/failure"
)

const maxBody = 64 << 10

var (
	errTooLarge = httpError{failure.PayloadTooLarge, "A request body has at most 64 KiB."}
	errTooSlow  = httpError{failure.RequestTimeout, "The request did not arrive whole within 10 seconds."}
	errPayload  = pb.Fail(failure.InvalidPayload, "")
)

// bind decodes the body as JSON, whatever its Content-Type says. An empty body counts as an empty object. If the
// body cannot be decoded, bind returns the refusal unreadable, with the cause as its detail.
func (r *request) bind(into any, unreadable *pb.Refusal) error {
	if r.ContentLength > maxBody {
		return errTooLarge
	}
	body, err := io.ReadAll(io.LimitReader(r.Body, maxBody+1))
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return errTooSlow
	case err != nil:
		return unreadable.Because("The body was cut short.")
	case len(body) > maxBody:
		return errTooLarge
	}
	body = bytes.TrimSpace(withoutByteOrderMark(body))
	if len(body) == 0 {
		return nil
	}
	if !utf8.Valid(body) || bytes.IndexByte(body, 0) >= 0 {
		return unreadable.Because("The body is not UTF-8. Send JSON as UTF-8.")
	}
	if err := json.Unmarshal(body, into); err != nil {
		return unreadable.Because(describeJSONError(err, body, r.Header.Get("Content-Type")))
	}
	return nil
}

// withoutByteOrderMark removes a byte order mark. It also converts UTF-16, which Windows shells write, to UTF-8.
func withoutByteOrderMark(body []byte) []byte {
	if bytes.HasPrefix(body, []byte{0xff, 0xfe}) || bytes.HasPrefix(body, []byte{0xfe, 0xff}) {
		decoded, err := textunicode.UTF16(textunicode.BigEndian, textunicode.ExpectBOM).NewDecoder().Bytes(body)
		if err == nil {
			return decoded
		}
	}
	return bytes.TrimPrefix(body, []byte("\ufeff"))
}

// describeJSONError tells a developer why a body could not be decoded.
func describeJSONError(err error, body []byte, contentType string) string {
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if mismatch.Field == "" {
			return "The body must be a JSON object."
		}
		want := "a string"
		switch kind := mismatch.Type.Kind(); {
		case kind == reflect.Slice:
			want = "a list"
		case kind == reflect.Bool:
			want = "true or false"
		case kind == reflect.Uint64:
			want = "a whole number that is not negative"
		case mismatch.Type == reflect.TypeFor[numeric]():
			want = "a number or a string"
		case kind == reflect.Struct:
			want = "an object"
		}
		return fmt.Sprintf("%s has the wrong type: expected %s, found a JSON %s.", mismatch.Field, want, mismatch.Value)
	}
	if body[0] != '{' && bytes.ContainsRune(body, '=') || strings.HasPrefix(contentType, "multipart/") {
		return "The body is a form. Send a JSON object instead."
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Sprintf("The body is not valid JSON: %v (at byte %d).", err, syntax.Offset)
	}
	return "The body is not valid JSON."
}

// numeric is the text of a field that clients send as a JSON number or as a string.
type numeric struct {
	text     string
	isNumber bool
}

func (n *numeric) UnmarshalJSON(data []byte) error {
	switch data[0] {
	case '"', 'n':
		return json.Unmarshal(data, &n.text)
	case 't', 'f', '[', '{':
		found := map[byte]string{'t': "bool", 'f': "bool", '[': "array", '{': "object"}[data[0]]
		return &json.UnmarshalTypeError{Value: found, Type: reflect.TypeFor[numeric]()}
	}
	n.text, n.isNumber = string(data), true
	return nil
}

// code returns the field as a one-time code. It removes the spaces and dashes that people type, and converts
// full-width digits. If the client sent a JSON number, it restores the leading zeros.
func (n numeric) code() string {
	if n.isNumber {
		return strings.Repeat("0", max(0, 6-len(n.text))) + n.text
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.In(r, unicode.Dash, unicode.Cf) {
			return -1
		}
		return r
	}, width.Fold.String(n.text))
}

// patch is a field of a PATCH request. If the field is absent, value is nil and the stored value stays. If the
// field is null, value is the empty string, which clears the stored value.
type patch struct{ value *string }

func (p *patch) UnmarshalJSON(data []byte) error {
	p.value = new(string)
	return json.Unmarshal(data, p.value)
}
