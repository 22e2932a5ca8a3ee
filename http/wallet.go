package http

import (
	"context"
	"net/url"
	"strings"
	"time"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/address"
	"tipstack/internal/failure"
	"tipstack/internal/solana"
	"tipstack/internal/wire"
)

// inspectPatience is short, since a wallet is saved whether or not the chain answers.
const inspectPatience = 4 * time.Second

// noteJSON is a warning or a problem.
type noteJSON struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

// inspect is what can be told of an address now. Without the chain, or beyond the client's share of
// it, that is what the address alone shows, and whole is false.
func (s *Server) inspect(r *request, wallet string) (_ solana.Wallet, whole bool) {
	if s.Actors.Chain == nil || s.limit(s.limits.paying, r) != nil {
		return solana.JudgeAddress(wallet), false
	}
	ctx, cancel := context.WithTimeout(r.Context(), inspectPatience)
	defer cancel()
	w, err := s.Actors.Chain.InspectWallet(ctx, wallet)
	return w, err == nil
}

// vet refuses an address at which money is lost, and warns of a doubtful one.
func (s *Server) vet(r *request, invalid failure.Failure, wallet string) ([]noteJSON, error) {
	w, whole := s.inspect(r, wallet)
	warnings := []noteJSON{}
	if w.Lost != "" {
		return nil, pb.Fail(invalid, "This address "+w.Lost+". Money sent there would be lost.")
	}
	if w.OffCurve {
		warnings = append(warnings, noteJSON{"off_curve", "No private key has this address. That is right for a multisig's vault; otherwise a character is probably missing or wrong."})
	}
	if w.Unused {
		warnings = append(warnings, noteJSON{"unused", "Solana has no account at this address. That is right for a new or empty wallet; otherwise a character is probably missing or wrong."})
	}
	if !whole && s.Actors.Chain != nil {
		warnings = append(warnings, noteJSON{"unchecked", "Solana could not be asked about this address just now, so a typo would go unnoticed. Compare it with your wallet."})
	}
	return warnings, nil
}

// vetNewWallet vets a profile's wallet if it changes. The session is judged first, so that strangers
// cause no calls; the account judges the address's form.
func (s *Server) vetNewWallet(r *request, wallet *string) ([]noteJSON, error) {
	if wallet == nil || address.Check(strings.TrimSpace(*wallet)) != nil {
		return nil, nil
	}
	user, err := ask[*pb.User](s, r, &pb.GetUser{})
	if err != nil || user.Wallet == strings.TrimSpace(*wallet) {
		return nil, err
	}
	return s.vet(r, failure.InvalidWalletAddress, strings.TrimSpace(*wallet))
}

// bindWallet reads the body of the routes that take nothing but an address.
func (s *Server) bindWallet(r *request) (string, error) {
	var in struct {
		WalletAddress string `json:"walletAddress"`
	}
	if err := s.bindSession(r, &in); err != nil {
		return "", err
	}
	wallet := strings.TrimSpace(in.WalletAddress)
	if err := address.Check(wallet); err != nil {
		return "", s.refuseGuarded(r, pb.Fail(failure.InvalidWalletAddress, "walletAddress: "+err.Error()+"."), actors.ErrNoSession)
	}
	return wallet, nil
}

func (s *Server) checkWallet(r *request) (any, error) {
	wallet, err := s.bindWallet(r)
	if err == nil {
		_, err = s.tell(r, &pb.Authenticate{})
	}
	if err != nil {
		return nil, err
	}
	warnings, err := s.vet(r, failure.InvalidWalletAddress, wallet)
	return struct {
		Warnings []noteJSON `json:"warnings"`
	}{warnings}, err
}

func (s *Server) walletChallenge(r *request) (any, error) {
	wallet, err := s.bindWallet(r)
	if err != nil {
		return nil, err
	}
	site, _ := url.Parse(s.PublicURL) // NewServer has read it
	challenge, err := ask[*pb.WalletChallenge](s, r, &pb.OpenWalletChallenge{Wallet: wallet, Site: site.Host})
	return struct {
		Message   string  `json:"message"`
		ExpiresAt *string `json:"expiresAt"`
	}{challenge.GetMessage(), wire.Timestamp(challenge.GetExpiresAt())}, err
}

// paymentHealth says whether a tip for this creator would work now.
func (s *Server) paymentHealth(r *request) (any, error) {
	user, err := ask[*pb.User](s, r, &pb.GetUser{})
	if err != nil {
		return nil, err
	}
	problems := []noteJSON{}
	var wallet solana.Wallet
	var whole bool
	if user.Wallet == "" {
		problems = append(problems, noteJSON{"no_wallet", "Set the wallet that receives your tips."})
	} else if wallet, whole = s.inspect(r, user.Wallet); wallet.Lost != "" {
		problems = append(problems, noteJSON{"wallet", "Your wallet's address " + wallet.Lost + ", so tips are refused. Set another wallet."})
	} else if wallet.TokenFault != "" {
		problems = append(problems, noteJSON{"token_account", "Your wallet's USDC account " + wallet.TokenFault + ", so tips in USDC are refused. Set another wallet."})
	}
	if chain := s.Actors.Chain; chain == nil {
		problems = append(problems, noteJSON{"not_set_up", errNoChain.Detail})
	} else if problem := chain.Problem(); problem != nil {
		problems = append(problems, noteJSON{"rpc", pb.Sentence(problem)})
	} else if !chain.HasPrice() {
		problems = append(problems, noteJSON{"no_price", "There is no fresh SOL price, so only USDC can be sent for now."})
	}
	if len(problems) == 0 && !whole {
		problems = append(problems, noteJSON{"unchecked", "Your wallet could not be checked on the chain just now."})
	}
	return struct {
		Ready    bool       `json:"ready"`
		Network  *string    `json:"network"`
		Problems []noteJSON `json:"problems"`
	}{len(problems) == 0, wire.OrNull(s.network().Name), problems}, nil
}
