// Package pb holds the actors' messages and stored records.
package pb

import (
	"strings"
	"time"
)

// Refuse builds a refusal. The title is the fixed text that clients match on; the detail is for people.
func Refuse(kind Refusal_Kind, title, detail string) *Refusal {
	return &Refusal{Kind: kind, Title: title, Detail: detail}
}

// Invalid refuses a request that is wrong in itself.
func Invalid(title, detail string) *Refusal { return Refuse(Refusal_INVALID, title, detail) }

// TooMany refuses a request that is over a limit for now.
func TooMany(detail string, wait time.Duration) *Refusal {
	return Refuse(Refusal_TOO_MANY, "Too many requests", detail).After(wait)
}

// Unavailable refuses a request that the service cannot serve for now.
func Unavailable(detail string) *Refusal {
	return Refuse(Refusal_UNAVAILABLE, "Service unavailable", detail)
}

// Overloaded is Unavailable for a request that was shed.
func Overloaded(detail string) *Refusal {
	r := Unavailable(detail)
	r.Shed = true
	return r
}

// Sentence words an error that names its own subject as a refusal's detail.
func Sentence(err error) string {
	text := err.Error()
	return strings.ToUpper(text[:1]) + text[1:] + "."
}

// Because is the same refusal with another detail.
func (r *Refusal) Because(detail string) *Refusal { return Refuse(r.Kind, r.Title, detail) }

// After is the same refusal with a time to wait.
func (r *Refusal) After(wait time.Duration) *Refusal {
	return &Refusal{Kind: r.Kind, Title: r.Title, Detail: r.Detail, RetryAfterMs: wait.Milliseconds()}
}

func (r *Refusal) Error() string { return r.Title + ": " + r.Detail }
