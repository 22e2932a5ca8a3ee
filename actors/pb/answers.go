package pb

import (
	"time"

	"tipstack/internal/failure"
)

// These are the answers that more than one package gives or recognises.
var (
	// OK answers a message that has nothing to report.
	OK = &Done{}

	ErrNoSession     = Fail(failure.Unauthorized, "Sign in, then send the sid cookie or the access token as a Bearer token.")
	ErrDisabled      = Fail(failure.AccountDisabled, "The operator of this service has disabled the account.")
	ErrNoMail        = Unavailable("Mail cannot be sent right now. Try again shortly.").After(10 * time.Second)
	ErrSignatureUsed = Fail(failure.SignatureAlreadyUsed, "A transaction pays for one intent.")
)
