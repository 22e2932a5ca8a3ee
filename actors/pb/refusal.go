// Package pb holds the actors' messages and stored records.
package pb

import (
	"fmt"
	"strings"
	"time"

	"tipstack/internal/failure"
)

// kindOf gives the kind of refusal for a failure's HTTP status.
var kindOf = map[int]Refusal_Kind{
	400: Refusal_INVALID,
	401: Refusal_UNAUTHORIZED,
	403: Refusal_FORBIDDEN,
	404: Refusal_NOT_FOUND,
	409: Refusal_CONFLICT,
	429: Refusal_TOO_MANY,
	500: Refusal_INTERNAL,
	503: Refusal_UNAVAILABLE,
}

// Fail builds the refusal for a failure of the catalogue. The detail tells a person the cause and the remedy.
func Fail(f failure.Failure, detail string) *Refusal {
	kind, known := kindOf[f.Status]
	if !known {
		panic(fmt.Sprintf("%s has status %d, which no kind of refusal has: add one to Refusal.Kind", f.Code, f.Status))
	}
	return Refuse(kind, f.Title, detail)
}

// Code is the stable name that clients match on, such as invalid_credentials.
//
// The code is looked up by the title, and is not a field of the message. A node of format 2 sends no
// code, and rejects an answer with a field that it does not know, so a field would break a rolling upgrade.
func (r *Refusal) Code() string { return failure.WithTitle(r.GetTitle()).Code }

// Refuse builds a refusal with any title. Use Fail instead: a title that is not in the catalogue has no code.
func Refuse(kind Refusal_Kind, title, detail string) *Refusal {
	return &Refusal{Kind: kind, Title: title, Detail: detail}
}

// Invalid is Refuse for a request that is wrong in itself. Use Fail instead.
func Invalid(title, detail string) *Refusal { return Refuse(Refusal_INVALID, title, detail) }

// TooMany refuses a request that is over a limit for now.
func TooMany(detail string, wait time.Duration) *Refusal {
	return Fail(failure.TooManyRequests, detail).After(wait)
}

// Unavailable refuses a request that the service cannot serve for now.
func Unavailable(detail string) *Refusal {
	return Fail(failure.ServiceUnavailable, detail)
}

// Overloaded is Unavailable for a request that was refused because of overload.
func Overloaded(detail string) *Refusal {
	r := Unavailable(detail)
	r.Shed = true
	return r
}

// Sentence turns an error into a refusal's detail, by adding a capital letter and a full stop.
func Sentence(err error) string {
	text := err.Error()
	return strings.ToUpper(text[:1]) + text[1:] + "."
}

// Because returns a refusal of the same kind and title, with another detail.
func (r *Refusal) Because(detail string) *Refusal { return Refuse(r.Kind, r.Title, detail) }

// After returns a refusal of the same kind, title and detail, with a time to wait before trying again.
func (r *Refusal) After(wait time.Duration) *Refusal {
	return &Refusal{Kind: r.Kind, Title: r.Title, Detail: r.Detail, RetryAfterMs: wait.Milliseconds()}
}

func (r *Refusal) Error() string { return r.Title + ": " + r.Detail }
