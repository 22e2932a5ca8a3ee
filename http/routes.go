package http

import "tipstack/actors/pb"

type route struct {
	method, path string
	// guard applies the rate limit, reads the credentials, and usually sets request.to. It does not decide whether
	// the credentials are valid: the actor does that.
	guard  func(*request) error
	handle func(*request) (any, error)
	// busy marks the routes that get bursts of traffic. Only these are shed when requests queue up. A high rate on
	// them slows down password hashing. Their successes are logged at debug level.
	busy bool
}

func (s *Server) routes() []route {
	const busy, logged = true, false
	return []route{
		{"GET", "/healthz", open, s.healthz, busy},
		{"GET", "/readyz", open, s.readyz, busy},

		{"POST", "/auth/register", s.signingIn, s.register, logged},
		{"POST", "/auth/login", s.signingIn, s.login, logged},
		{"POST", "/auth/otp/start", s.signingIn, s.startCode, logged},
		{"POST", "/auth/otp/verify", s.signingIn, s.verifyCode, logged},
		{"POST", "/auth/logout", s.anyone, s.logout, logged},
		{"GET", "/auth/session", open, s.optionalSession, busy},
		{"GET", "/auth/me", s.session, s.me, busy},

		{"GET", "/auth/sessions", s.session, s.listSessions, logged},
		{"DELETE", "/auth/sessions/:id", s.session, s.endSession, logged},
		{"POST", "/auth/password", s.limited(s.limits.signIn, s.session), s.changePassword, logged},
		{"DELETE", "/auth/password", s.limited(s.limits.signIn, s.session), s.removePassword, logged},
		{"POST", "/auth/password/reset", s.signingIn, s.resetPassword, logged},
		{"POST", "/auth/reclaim", s.session, s.reclaim, logged},
		{"GET", "/auth/activity", s.session, s.activity, logged},
		{"DELETE", "/auth/me", s.session, s.deleteAccount, logged},
		{"POST", "/auth/password/check", s.anyone, s.checkPassword, logged},
		{"POST", "/auth/email/start", s.session, s.startEmailChange, logged},
		{"POST", "/auth/email", s.session, s.changeEmail, logged},
		{"GET", "/.well-known/jwks.json", open, s.jwks, busy},

		{"GET", "/auth/factors", s.session, s.getFactors, logged},
		{"POST", "/auth/factor", s.signingIn, s.proveByCode, logged},
		{"POST", "/auth/totp", s.session, s.beginTotp, logged},
		{"POST", "/auth/totp/confirm", s.session, s.confirmTotp, logged},
		{"DELETE", "/auth/totp", s.session, s.removeTotp, logged},
		{"POST", "/auth/recovery-codes", s.session, s.replaceRecoveryCodes, logged},
		{"POST", "/auth/recovery", s.signingIn, s.startRecovery, logged},
		{"GET", "/auth/passkeys", s.session, s.listPasskeys, logged},
		{"POST", "/auth/passkeys/options", s.session, s.passkeyCreationOptions, logged},
		{"POST", "/auth/passkeys", s.session, s.addPasskey, logged},
		{"PATCH", "/auth/passkeys/:id", s.session, s.renamePasskey, logged},
		{"DELETE", "/auth/passkeys/:id", s.session, s.removePasskey, logged},
		{"POST", "/auth/passkeys/login/options", s.anyone, s.passkeyRequestOptions, logged},
		{"POST", "/auth/passkeys/login", s.signingIn, s.passkeyLogin, logged},
		{"POST", "/auth/passkeys/prove", s.session, s.proveByPasskey, logged},

		{"GET", "/creators/me", s.session, s.me, busy},
		{"PATCH", "/creators/me", s.session, s.updateProfile, logged},
		{"POST", "/creators/api-keys", s.session, s.createKey, logged},
		{"GET", "/creators/api-keys", s.session, s.listKeys, logged},
		{"DELETE", "/creators/api-keys/:id", s.session, s.revokeKey, logged},
		{"GET", "/creators/origins", s.session, s.getOrigins, logged},
		{"PUT", "/creators/origins", s.session, s.setOrigins, logged},
		{"GET", "/creators/tips", s.session, s.recentTips, logged},
		{"GET", "/creators/receipts", s.session, s.receipts, logged},
		{"GET", "/creators/payments", s.session, s.paymentHealth, logged},
		{"POST", "/creators/wallet/check", s.session, s.checkWallet, logged},
		{"POST", "/creators/wallet/challenge", s.session, s.walletChallenge, logged},
		{"GET", "/creators/analytics", s.session, s.analytics, logged},

		{"GET", "/creators/tips/stream", s.session, s.ownStream, logged},
		{"GET", "/creators/tips.csv", s.limited(s.limits.paying, s.session), s.export, logged},
		{"PATCH", "/creators/tips/:cursor", s.session, s.hideTip, logged},
		{"POST", "/creators/test-tip", s.session, s.testTip, logged},
		{"GET", "/creators/notifications", s.session, s.notifications, logged},
		{"PUT", "/creators/notifications", s.session, s.notifications, logged},
		{"GET", "/unsubscribe/:token", s.anyone, s.unsubscribe, logged},
		{"POST", "/unsubscribe/:token", s.anyone, s.unsubscribe, logged},

		{"POST", "/creators/webhooks", s.limited(s.limits.paying, s.session), s.createWebhook, logged},
		{"GET", "/creators/webhooks", s.session, s.listWebhooks, logged},
		{"DELETE", "/creators/webhooks/:id", s.session, s.deleteWebhook, logged},
		{"POST", "/creators/webhooks/:id/enable", s.session, s.enableWebhook, logged},
		{"POST", "/creators/webhooks/:id/secret", s.session, s.replaceWebhookSecret, logged},
		{"GET", "/creators/webhooks/:id/deliveries", s.session, s.listDeliveries, logged},
		{"POST", "/creators/webhooks/:id/deliveries/:delivery/resend", s.session, s.resend, logged},

		{"GET", "/creators/overlay", s.session, s.getOverlay, logged},
		{"PUT", "/creators/overlay", s.session, s.setOverlay, logged},
		{"POST", "/creators/overlay", s.session, s.createOverlay, logged},
		{"DELETE", "/creators/overlay", s.session, s.deleteOverlay, logged},
		{"GET", "/overlay/:secret", s.overlayInPath, s.overlay, logged},
		{"GET", "/overlay/:secret/stream", s.overlayInPath, s.overlayStream, logged},

		{"GET", "/creators/page", s.session, s.getPage, logged},
		{"PUT", "/creators/page", s.session, s.setPage, logged},
		{"DELETE", "/creators/page", s.session, s.deletePage, logged},
		{"PUT", "/creators/avatar", s.limited(s.limits.paying, s.session), s.setAvatar, logged},
		{"DELETE", "/creators/avatar", s.session, s.deleteAvatar, logged},
		{"GET", "/@:handle", open, s.page, busy},
		{"GET", "/@:handle/qr.svg", open, s.pageQR, busy},
		{"GET", "/avatars/:creatorId", s.creatorInPath, s.getAvatar, busy},

		{"GET", "/payouts/balance", s.session, s.balance, logged},
		{"POST", "/payouts/withdraw", s.session, s.withdraw, logged},
		{"GET", "/payouts/history", s.session, s.payoutHistory, logged},

		{"POST", "/sdk/init", s.apiKey, s.sdkInit, busy},
		{"POST", "/sdk/tip", s.sdkTokenOrKey, s.sdkTip, busy},
		{"GET", "/sdk/events", s.apiKey, s.sdkEvents, busy},
		{"GET", "/sdk/events/stream", s.apiKey, s.sdkStream, busy},

		{"GET", "/pay/:intentId", s.intentInPath, s.payLabel, busy},
		{"POST", "/pay/:intentId", s.limited(s.limits.paying, s.intentInPath), s.payTransaction, logged},
		{"GET", "/pay/:intentId/status", s.intentInPath, s.payStatus, busy},
		{"POST", "/pay/:intentId/hint", s.intentInPath, s.payHint, logged},
		{"GET", "/pay/:intentId/qr.svg", s.intentInPath, s.payQR, busy},
		{"POST", "/checkout/:creatorId/intents", s.limited(s.limits.paying, s.creatorInPath), s.checkoutIntent, busy},

		{"GET", "/checkout/:creatorId", open, s.checkout, busy},
		{"GET", "/", open, s.home, busy},
		{"GET", "/dashboard", open, s.dashboard, busy},
		{"GET", "/openapi.json", open, s.openAPI, busy},
		{"GET", "/widget.js", open, s.widget, busy},
		{"GET", "/assets/*path", open, s.asset, busy},
	}
}

func (s *Server) healthz(*request) (any, error) { return nothing, nil }

func (s *Server) readyz(*request) (any, error) {
	if err := s.Ready(); err != nil {
		return nil, pb.Unavailable("Not ready: " + err.Error() + ".")
	}
	return nothing, nil
}
