package pb

import "time"

// The answers that more than one package gives or recognises.
var (
	// OK answers a message that has nothing to report.
	OK = &Done{}

	ErrNoSession     = Refuse(Refusal_UNAUTHORIZED, "Unauthorized", "Sign in, then send the sid cookie or the access token as a Bearer token.")
	ErrDisabled      = Refuse(Refusal_FORBIDDEN, "Account disabled", "The operator of this service has disabled the account.")
	ErrNoMail        = Unavailable("Mail cannot be sent right now. Try again shortly.").After(10 * time.Second)
	ErrSignatureUsed = Refuse(Refusal_CONFLICT, "Signature already used", "A transaction pays for one intent.")
)
