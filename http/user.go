package http

import (
	"strings"

	"tipstack/actors/pb"
	"tipstack/internal/address"
	"tipstack/internal/wire"
)

type userJSON struct {
	ID                  string   `json:"id"`
	Email               string   `json:"email"`
	Name                string   `json:"name"`
	FullName            string   `json:"full_name"`
	FirstName           string   `json:"first_name"`
	Roles               []string `json:"roles"`
	WalletAddress       *string  `json:"walletAddress"`
	WalletPublicKey     *string  `json:"walletPublicKey"`
	WalletVerifiedAt    *string  `json:"walletVerifiedAt"`
	EmailVerifiedAt     *string  `json:"emailVerifiedAt"`
	OnboardingComplete  bool     `json:"onboardingComplete"`
	OnboardingCompleted bool     `json:"onboarding_complete"`
	SolDomain           *string  `json:"solDomain"`
	TwitterHandle       *string  `json:"twitterHandle"`
	DiscordHandle       *string  `json:"discordHandle"`
}

type userReply struct {
	User userJSON `json:"user"`
}

var userRoles = []string{"user"}

func showUser(u *pb.User) userJSON {
	shown := userJSON{
		ID: u.Id, Email: u.Email, Name: u.Name, FullName: u.Name, Roles: userRoles,
		WalletAddress: masked(u.Wallet), WalletPublicKey: wire.OrNull(u.Wallet), WalletVerifiedAt: wire.Timestamp(u.WalletVerifiedAt),
		EmailVerifiedAt:    wire.Timestamp(u.EmailVerifiedAt),
		OnboardingComplete: u.Wallet != "", OnboardingCompleted: u.Wallet != "",
		SolDomain: wire.OrNull(u.SolDomain), TwitterHandle: wire.OrNull(u.TwitterHandle), DiscordHandle: wire.OrNull(u.DiscordHandle),
	}
	for shown.FirstName = range strings.FieldsSeq(u.Name) {
		break
	}
	return shown
}

// masked shortens a wallet address for display. It returns nil if there is no address.
func masked(wallet string) *string {
	if wallet == "" {
		return nil
	}
	return new(address.Mask(wallet))
}

// replyUser answers with the user that a message returned.
func replyUser(u *pb.User, err error) (any, error) {
	if err != nil {
		return nil, err
	}
	return &userReply{showUser(u)}, nil
}
