package http

import "tipstack/internal/failure"

var errRegistrationClosed = httpError{failure.RegistrationClosed, "Only addresses that the operator has listed can have an account here."}

// mayHaveAccount reports whether the operator allows an account for this email address. Both registering and
// changing the email check it.
func (s *Server) mayHaveAccount(address string) bool {
	return !s.RegistrationClosed || s.AllowedEmails.Has(address)
}

// registration tells a sign-up page whether registration is "open", "listed" or "closed". It reveals no address.
func (s *Server) registration() string {
	switch {
	case !s.RegistrationClosed:
		return "open"
	case len(s.AllowedEmails) > 0:
		return "listed"
	}
	return "closed"
}
