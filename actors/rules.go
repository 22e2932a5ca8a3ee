package actors

import (
	"tipstack/actors/account"
	"tipstack/actors/creator"
	"tipstack/actors/pb"
	"tipstack/actors/watcher"
	"tipstack/internal/ratelimit"
	"tipstack/internal/solana"
)

// These are refusals of the rules that the HTTP layer also gives by itself, when a request is too malformed to be
// sent to any actor.
var (
	ErrNoSession = pb.ErrNoSession

	ErrNoAccount     = account.ErrNoAccount
	ErrUnverified    = account.ErrUnverified
	ErrWrongPasskey  = account.ErrWrongPasskey
	ErrWrongCode     = account.ErrWrongCode
	ErrWrongPassword = account.ErrWrongPassword

	ErrIntentFields   = creator.ErrIntentFields
	ErrMintFields     = creator.ErrMintFields
	ErrNoAPIKey       = creator.ErrNoAPIKey
	ErrNoCheckout     = creator.ErrNoCheckout
	ErrNoIntent       = creator.ErrNoIntent
	ErrNoPayoutWallet = creator.ErrNoPayoutWallet
	ErrNoSDKToken     = creator.ErrNoSDKToken
	ErrUnderWay       = creator.ErrUnderWay
	ErrNoWallet       = creator.ErrNoWallet
)

// CleanName returns a user's name as it is stored, or false if the name is not valid.
func CleanName(name string) (string, bool) { return account.CleanName(name) }

// NewIntentLimit is the default for Config.IntentLimit.
func NewIntentLimit() *ratelimit.Limiter { return creator.NewIntentLimit() }

// TermsOf converts an intent's stored terms to the form that the Solana client takes.
func TermsOf(intentID string, t *pb.Terms) solana.Terms { return watcher.TermsOf(intentID, t) }
