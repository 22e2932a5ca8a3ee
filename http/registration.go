package http

import "tipstack/internal/failure"

var errRegistrationClosed = httpError{failure.RegistrationClosed, "Only addresses that the operator has listed can have an account here."}

// mayHaveAccount guards both ways by which an address comes to have one: registering and a change of email.
func (s *Server) mayHaveAccount(address string) bool {
	return !s.RegistrationClosed || s.AllowedEmails.Has(address)
}

// registration is what a sign-up page needs to know. It names nobody.
func (s *Server) registration() string {
	switch {
	case !s.RegistrationClosed:
		return "open"
	case len(s.AllowedEmails) > 0:
		return "listed"
	}
	return "closed"
}
