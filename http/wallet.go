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

// inspectTimeout is short, because a wallet is saved whether or not the chain answers.
const inspectTimeout = 4 * time.Second

// noteJSON is a warning about a wallet address or a transaction, or a problem that stops payments. It is part of
// a successful reply.
type noteJSON struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

// inspectWallet looks an address up on the chain. If the chain cannot be asked, or the client is over its rate
// limit, the result is only what the address itself shows, and complete is false.
func (s *Server) inspectWallet(r *request, wallet string) (_ solana.Wallet, complete bool) {
	if s.Actors.Chain == nil || s.limit(s.limits.paying, r) != nil {
		return solana.JudgeAddress(wallet), false
	}
	ctx, cancel := context.WithTimeout(r.Context(), inspectTimeout)
	defer cancel()
	w, err := s.Actors.Chain.InspectWallet(ctx, wallet)
	return w, err == nil
}

// vet checks an address that is to receive money. If money sent there would be lost, vet refuses with the failure
// invalid. If the address is only doubtful, vet returns warnings.
func (s *Server) vet(r *request, invalid failure.Failure, wallet string) ([]noteJSON, error) {
	w, complete := s.inspectWallet(r, wallet)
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
	if !complete && s.Actors.Chain != nil {
		warnings = append(warnings, noteJSON{"unchecked", "Solana could not be asked about this address just now, so a typo would go unnoticed. Compare it with your wallet."})
	}
	return warnings, nil
}

// vetNewWallet calls vet if a profile update changes the wallet. It checks the session first, so that strangers
// cannot cause RPC calls. It lets a malformed address pass, because the account refuses that itself.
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
		return "", s.refuseBody(r, pb.Fail(failure.InvalidWalletAddress, "walletAddress: "+err.Error()+"."), actors.ErrNoSession)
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
	site, _ := url.Parse(s.PublicURL) // NewServer has checked the URL
	challenge, err := ask[*pb.WalletChallenge](s, r, &pb.OpenWalletChallenge{Wallet: wallet, Site: site.Host})
	return struct {
		Message   string  `json:"message"`
		ExpiresAt *string `json:"expiresAt"`
	}{challenge.GetMessage(), wire.Timestamp(challenge.GetExpiresAt())}, err
}

// unexplainedJSON is a change in a wallet's balance for which no RPC server shows the transaction.
type unexplainedJSON struct {
	Wallet      string  `json:"wallet"`
	TokenSymbol string  `json:"tokenSymbol"`
	Since       *string `json:"since"`
}

func showUnexplained(u *pb.Unexplained) unexplainedJSON {
	symbol, _ := wire.InTokens(u.Mint, 0)
	return unexplainedJSON{u.Wallet, symbol, wire.Timestamp(u.Since)}
}

// paymentHealth says whether a tip for this creator would work now, and whether one may be missing.
func (s *Server) paymentHealth(r *request) (any, error) {
	earnings, err := ask[*pb.Earnings](s, r, &pb.GetEarnings{})
	if err != nil {
		return nil, err
	}
	problems := []noteJSON{}
	var wallet solana.Wallet
	var complete bool
	if earnings.Wallet == "" {
		problems = append(problems, noteJSON{"no_wallet", "Set the wallet that receives your tips."})
	} else if wallet, complete = s.inspectWallet(r, earnings.Wallet); wallet.Lost != "" {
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
	if len(problems) == 0 && !complete {
		problems = append(problems, noteJSON{"unchecked", "Your wallet could not be checked on the chain just now."})
	}
	return struct {
		Ready       bool              `json:"ready"`
		Network     *string           `json:"network"`
		Problems    []noteJSON        `json:"problems"`
		Unexplained []unexplainedJSON `json:"unexplained"`
	}{len(problems) == 0, wire.OrNull(s.network().Name), problems, showAll(earnings.Unexplained, showUnexplained)}, nil
}
