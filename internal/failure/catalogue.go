package failure

// To add a failure, add a line here, and name its code in http/openapi.json for the routes that give it.
// Then `go test ./internal/failure -update` writes the table in docs/api.md.
// Clients match on codes and on titles, so neither may change once it is released.

// Any route.
var (
	InvalidPayload     = define(400, "invalid_payload", "Invalid payload")
	RouteNotFound      = define(404, "route_not_found", "Not found")
	MethodNotAllowed   = define(405, "method_not_allowed", "Method not allowed")
	RequestTimeout     = define(408, "request_timeout", "Request timeout")
	PayloadTooLarge    = define(413, "payload_too_large", "Payload too large")
	TooManyRequests    = define(429, "too_many_requests", "Too many requests")
	InternalError      = define(500, "internal_error", "Internal server error")
	ServiceUnavailable = define(503, "service_unavailable", "Service unavailable")
)

// Signing in, and the account.
var (
	InvalidRegistration     = define(400, "invalid_registration", "Invalid payload: Name must be 2-100 characters and password min 8 characters.")
	EmailRequired           = define(400, "email_required", "Email required")
	EmailAndCodeRequired    = define(400, "email_and_code_required", "Email and code required")
	InvalidEmail            = define(400, "invalid_email", "Invalid email")
	InvalidPassword         = define(400, "invalid_password", "Invalid password")
	InvalidPurpose          = define(400, "invalid_purpose", "Invalid purpose")
	InvalidOrExpiredCode    = define(400, "invalid_or_expired_code", "Invalid or expired code")
	NoPasswordSet           = define(400, "no_password_set", "No password set")
	Unauthorized            = define(401, "unauthorized", "Unauthorized")
	InvalidCredentials      = define(401, "invalid_credentials", "Invalid credentials")
	AccountDisabled         = define(403, "account_disabled", "Account disabled")
	CodeRequired            = define(403, "code_required", "Code required")
	CodeSignInRequired      = define(403, "code_sign_in_required", "Code sign-in required")
	CrossSiteRequestRefused = define(403, "cross_site_request_refused", "Cross-site request refused")
	EmailNotVerified        = define(403, "email_not_verified", "Email not verified")
	RegistrationClosed      = define(403, "registration_closed", "Registration is closed")
	AccountNotFound         = define(404, "account_not_found", "Account not found")
	SessionNotFound         = define(404, "session_not_found", "Session not found")
	EmailAlreadyInUse       = define(409, "email_already_in_use", "Email already in use")
	AccountLocked           = define(429, "account_locked", "Too many failed attempts. Account locked for 15 minutes.")

	// WrongCurrentPassword shares its title, so WithTitle never finds it. Only the HTTP layer may
	// give this failure, and not as a refusal.
	WrongCurrentPassword = Failure{401, "wrong_current_password", InvalidCredentials.Title}
)

// Second factors.
var (
	InvalidPasskey         = define(400, "invalid_passkey", "Invalid passkey")
	NoSecondFactorSet      = define(400, "no_second_factor_set", "No second factor set")
	TooManyPasskeys        = define(400, "too_many_passkeys", "Too many passkeys")
	InvalidOrExpiredTicket = define(401, "invalid_or_expired_ticket", "Invalid or expired ticket")
	SecondFactorRequired   = define(401, "second_factor_required", "Second factor required")
	RecentSignInRequired   = define(403, "recent_sign_in_required", "Recent sign-in required")
	PasskeyNotFound        = define(404, "passkey_not_found", "Passkey not found")
	PasskeysUnavailable    = define(409, "passkeys_unavailable", "Passkeys unavailable")

	// ProofRequired is SecondFactorRequired for a user who is already signed in.
	ProofRequired = Failure{403, SecondFactorRequired.Code, SecondFactorRequired.Title}
)

// The profile, the public page and the overlay.
var (
	InvalidName          = define(400, "invalid_name", "Invalid name")
	InvalidWalletAddress = define(400, "invalid_wallet_address", "Invalid walletAddress")
	InvalidSignature     = define(400, "invalid_signature", "Invalid signature")
	InvalidSolDomain     = define(400, "invalid_sol_domain", "Invalid solDomain")
	InvalidTwitterHandle = define(400, "invalid_twitter_handle", "Invalid twitterHandle")
	InvalidDiscordHandle = define(400, "invalid_discord_handle", "Invalid discordHandle")
	InvalidHandle        = define(400, "invalid_handle", "Invalid handle")
	InvalidBio           = define(400, "invalid_bio", "Invalid bio")
	InvalidThanks        = define(400, "invalid_thanks", "Invalid thanks")
	InvalidPresets       = define(400, "invalid_presets", "Invalid presets")
	InvalidGoal          = define(400, "invalid_goal", "Invalid goal")
	InvalidPicture       = define(400, "invalid_picture", "Invalid picture")
	InvalidMinAmount     = define(400, "invalid_min_amount", "Invalid minAmount")
	InvalidHiddenWords   = define(400, "invalid_hidden_words", "Invalid hiddenWords")
	PageNotFound         = define(404, "page_not_found", "Page not found")
	OverlayNotFound      = define(404, "overlay_not_found", "Overlay not found")
	TipNotFound          = define(404, "tip_not_found", "Tip not found")
	LinkNotFound         = define(404, "link_not_found", "Link not found")
	HandleAlreadyInUse   = define(409, "handle_already_in_use", "Handle already in use")
)

// API keys, origins and webhooks.
var (
	TooManyAPIKeys   = define(400, "too_many_api_keys", "Too many API keys")
	InvalidOrigin    = define(400, "invalid_origin", "Invalid origin")
	TooManyOrigins   = define(400, "too_many_origins", "Too many origins")
	InvalidURL       = define(400, "invalid_url", "Invalid url")
	TooManyWebhooks  = define(400, "too_many_webhooks", "Too many webhooks")
	APIKeyNotFound   = define(404, "api_key_not_found", "API key not found")
	WebhookNotFound  = define(404, "webhook_not_found", "Webhook not found")
	DeliveryNotFound = define(404, "delivery_not_found", "Delivery not found")
	WebhookDisabled  = define(409, "webhook_disabled", "Webhook disabled")
)

// The SDK.
var (
	InitFieldsRequired          = define(400, "init_fields_required", "creatorId and originUrl are required")
	TipFieldsRequired           = define(400, "tip_fields_required", "amount, inputTokenMint, sourceWalletAddress, and creatorId are required")
	CreatorIDRequired           = define(400, "creator_id_required", "creatorId is required")
	InvalidTheme                = define(400, "invalid_theme", "Invalid theme")
	InvalidAmount               = define(400, "invalid_amount", "Invalid amount")
	InvalidInputTokenMint       = define(400, "invalid_input_token_mint", "Invalid inputTokenMint")
	InvalidSourceWalletAddress  = define(400, "invalid_source_wallet_address", "Invalid sourceWalletAddress")
	InvalidMessage              = define(400, "invalid_message", "Invalid message")
	InvalidIdempotencyKey       = define(400, "invalid_idempotency_key", "Invalid Idempotency-Key")
	InvalidCursor               = define(400, "invalid_cursor", "Invalid cursor")
	InvalidSince                = define(400, "invalid_since", "Invalid since")
	InvalidAPIKey               = define(401, "invalid_api_key", "Missing or invalid API key")
	InvalidSDKToken             = define(401, "invalid_sdk_token", "Missing or invalid SDK session token")
	UnauthorizedCreator         = define(403, "unauthorized_creator", "Unauthorized Creator")
	UnauthorizedOrigin          = define(403, "unauthorized_origin", "Unauthorized Origin")
	CreatorNotFound             = define(404, "creator_not_found", "Creator not found")
	CreatorMissingPayoutAddress = define(409, "creator_missing_payout_address", "Creator missing payout address")
	IdempotencyKeyAlreadyUsed   = define(409, "idempotency_key_already_used", "Idempotency-Key already used")
)

// Paying.
var (
	InvalidAccount          = define(400, "invalid_account", "Invalid account")
	AmountTooSmall          = define(400, "amount_too_small", "Amount too small")
	CannotPayYourself       = define(400, "cannot_pay_yourself", "Cannot pay yourself")
	InsufficientFunds       = define(400, "insufficient_funds", "Insufficient funds")
	RecipientIsNotAWallet   = define(400, "recipient_is_not_a_wallet", "Recipient is not a wallet")
	TokenAccountUnusable    = define(400, "token_account_unusable", "Token account unusable")
	WrongWallet             = define(400, "wrong_wallet", "Wrong wallet")
	IntentNotFound          = define(404, "intent_not_found", "Intent not found")
	IntentAlreadyPaid       = define(409, "intent_already_paid", "Intent already paid")
	IntentExpired           = define(409, "intent_expired", "Intent expired")
	EarlierTransactionValid = define(409, "earlier_transaction_valid", "Earlier transaction still valid")
	PaymentUnderWay         = define(409, "payment_under_way", "Payment under way")
	SignatureAlreadyUsed    = define(409, "signature_already_used", "Signature already used")
	WalletChanged           = define(409, "wallet_changed", "Wallet changed")
	PaymentsNotSetUp        = define(503, "payments_not_set_up", "Payments are not set up")
	PaymentsUnavailable     = define(503, "payments_unavailable", "Payments are not available")
	SOLPriceUnavailable     = define(503, "sol_price_unavailable", "SOL price unavailable")
)

// Payouts.
var (
	BankPayoutsNotOffered = define(400, "bank_payouts_not_offered", "Bank payouts are not offered")
	InsufficientBalance   = define(400, "insufficient_balance", "Insufficient Balance")
	InvalidDestination    = define(400, "invalid_destination", "Invalid destination")
	NoWalletLinked        = define(400, "no_wallet_linked", "No wallet address linked to account")
)
