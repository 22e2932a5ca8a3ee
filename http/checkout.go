package http

import (
	"bytes"
	"encoding/json"
	"html/template"
	"net/http"
	"slices"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/address"
	"tipstack/internal/wire"
)

var checkoutPage = template.Must(template.ParseFS(web, "web/checkout/index.html"))

// alwaysAllowedAncestors may always put the checkout in a frame: our own pages and the loopback hosts. [::1] is
// missing because a Content-Security-Policy has no way to name it.
var alwaysAllowedAncestors = []string{"'self'", "http://localhost:*", "https://localhost:*", "http://127.0.0.1:*", "https://127.0.0.1:*"}

// checkoutConfig is the JSON in the checkout page, which the page's script reads when it starts.
type checkoutConfig struct {
	Theme string `json:"theme"`
	// Problem says why nobody can tip here. It is nil if tipping works.
	Problem         *problemJSON      `json:"problem"`
	CreatorID       string            `json:"creatorId"`
	CreatorName     string            `json:"creatorName"`
	CreatorAddress  *string           `json:"creatorAddress"`
	Mints           map[string]string `json:"mints"`
	Intent          *billJSON         `json:"intent"`
	Network         *string           `json:"network"`
	Presets         []json.Number     `json:"presets"`
	Thanks          *string           `json:"thanks"`
	ShowsSupporters bool              `json:"showsSupporters"`
}

// checkout serves the checkout page. A failure is also shown as a page, not as JSON, because a person will see it.
func (s *Server) checkout(r *request) (any, error) {
	config := checkoutConfig{Theme: "dark", Presets: []json.Number{}, Mints: map[string]string{"SOL": address.SOLMint, "USDC": address.USDCMint}}
	config.Network = wire.OrNull(s.network().Name)
	if r.query("theme") == "light" {
		config.Theme = "light"
	}
	page := file{status: http.StatusOK, contentType: htmlType, caching: "no-store"}
	if ancestors, err := s.fillCheckout(r, &config); err == nil {
		page.csp = pagePolicy(ancestors...)
	} else {
		// The page now shows only the error, so any site may put it in a frame.
		problem := s.describeError(r, err)
		page.status, page.csp, config.Problem = problem.Status, pagePolicy("*"), &problemJSON{problem.Title, problem.Code, problem.detail}
	}
	var html bytes.Buffer
	err := checkoutPage.Execute(&html, config)
	page.content = html.Bytes()
	return page, err
}

// fillCheckout asks the creator for the page's data. It returns the origins that may put the page in a frame.
func (s *Server) fillCheckout(r *request, config *checkoutConfig) (ancestors []string, err error) {
	if err := s.creatorInPath(r); err != nil {
		return nil, err
	}
	checkout, err := ask[*pb.Checkout](s, r, &pb.GetCheckout{Handle: r.query("session"), IntentId: r.query("intent")})
	if err != nil {
		return nil, err
	}
	config.CreatorID, config.CreatorName, config.CreatorAddress = r.to.Id, checkout.Listing.Name, masked(checkout.Listing.Wallet)
	config.Presets, config.Thanks, config.ShowsSupporters = showAll(checkout.PresetMicros, wire.Dollars), wire.OrNull(checkout.Thanks), checkout.ShowsSupporters
	var problem *pb.Refusal
	switch {
	case s.Actors.Chain == nil:
		problem = errNoChain
	case checkout.Bill != nil:
		config.Intent = s.showBill(checkout.Bill)
	case s.chainIsUnfit():
		problem = errChainUnfit
	case r.query("intent") != "":
		problem = actors.ErrNoIntent
	case checkout.Listing.Wallet == "":
		problem = actors.ErrNoWallet
	}
	if problem != nil {
		config.Problem = &problemJSON{problem.Title, problem.Code(), problem.Detail}
	}
	return slices.Concat(alwaysAllowedAncestors, checkout.Origins), nil
}

func (s *Server) checkoutIntent(r *request) (any, error) {
	var in struct {
		Amount         numeric `json:"amount"`
		InputTokenMint string  `json:"inputTokenMint"`
		Message        string  `json:"message"`
		Name           string  `json:"name"`
		Public         bool    `json:"public"`
	}
	if err := r.bind(&in, errPayload); err != nil {
		return nil, err
	}
	intent, err := ask[*pb.Intent](s, r, &pb.OpenCheckoutIntent{Amount: in.Amount.text, Mint: in.InputTokenMint, Message: in.Message, Name: in.Name, Public: in.Public})
	return s.replyBill(&pb.Bill{Payment: &pb.Payment{Intent: intent}}, err)
}
