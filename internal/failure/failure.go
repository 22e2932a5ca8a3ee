// Package failure is the catalogue of the ways in which a request can fail.
package failure

// Failure is one entry of the catalogue.
type Failure struct {
	// Status is the HTTP status of the reply.
	Status int
	// Code is the reply's "code": a stable name in lower case with underscores.
	Code string
	// Title is the reply's "error": a fixed English text.
	Title string
}

// UnknownCode is the code of a title that is not in the catalogue. Only a node that runs a newer
// release can send such a title.
const UnknownCode = "unknown"

var byTitle = map[string]Failure{}

// define adds a failure to the catalogue. Titles must differ, because nodes send each other only the title.
func define(status int, code, title string) Failure {
	if _, taken := byTitle[title]; taken {
		panic("two failures have the title " + title)
	}
	byTitle[title] = Failure{status, code, title}
	return byTitle[title]
}

// WithTitle returns the failure that has this title, or a status 500 with UnknownCode if there is none.
func WithTitle(title string) Failure {
	if f, found := byTitle[title]; found {
		return f
	}
	return Failure{500, UnknownCode, title}
}
