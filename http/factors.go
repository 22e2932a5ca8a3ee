package http

import (
	"encoding/base64"
	"net/url"
	"strings"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/wire"
)

func (s *Server) getFactors(r *request) (any, error) {
	view, err := ask[*pb.FactorsView](s, r, &pb.GetFactors{})
	return struct {
		TOTP                bool          `json:"totp"`
		TOTPLost            bool          `json:"totpLost"`
		Passkeys            []passkeyJSON `json:"passkeys"`
		RecoveryCodesLeft   int32         `json:"recoveryCodesLeft"`
		RecoveryCompletesAt *string       `json:"recoveryCompletesAt"`
		ProvedUntil         *string       `json:"provedUntil"`
	}{
		view.GetTotp(), view.GetTotpLost(), showAll(view.GetPasskeys(), showPasskey), view.GetRecoveryCodesLeft(),
		wire.Timestamp(view.GetRecoveryAt()), wire.Timestamp(view.GetProvedUntil()),
	}, err
}

func (s *Server) beginTotp(r *request) (any, error) {
	site, _ := url.Parse(s.PublicURL) // NewServer has checked the URL
	// An authenticator app reads the first colon as the end of the issuer, so the issuer must have none.
	made, err := ask[*pb.TotpSecret](s, r, &pb.BeginTotp{Issuer: strings.ReplaceAll(site.Hostname(), ":", "-")})
	if err != nil {
		return nil, err
	}
	picture, err := qrSVG(made.Uri)
	return struct {
		Secret string `json:"secret"`
		URI    string `json:"uri"`
		QR     string `json:"qr"`
	}{made.Secret, made.Uri, "data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(picture)}, err
}

func (s *Server) confirmTotp(r *request) (any, error) {
	var in struct {
		Code numeric `json:"code"`
	}
	if err := s.bindSession(r, &in); err != nil {
		return nil, err
	}
	return replyRecoveryCodes(ask[*pb.RecoveryCodes](s, r, &pb.ConfirmTotp{Code: in.Code.code()}))
}

func (s *Server) removeTotp(r *request) (any, error) { return s.tell(r, &pb.RemoveTotp{}) }

func (s *Server) replaceRecoveryCodes(r *request) (any, error) {
	return replyRecoveryCodes(ask[*pb.RecoveryCodes](s, r, &pb.ReplaceRecoveryCodes{}))
}

func replyRecoveryCodes(made *pb.RecoveryCodes, err error) (any, error) {
	return struct {
		RecoveryCodes []string `json:"recoveryCodes"`
	}{made.GetCodes()}, err
}

// proveByCode takes an authenticator app's code or a recovery code. With a ticket, it finishes a sign-in. Without
// a ticket, it proves a second factor for the current session.
func (s *Server) proveByCode(r *request) (_ any, err error) {
	var in struct {
		Ticket string  `json:"ticket"`
		Code   numeric `json:"code"`
	}
	if err := r.bind(&in, errPayload); err != nil {
		return nil, err
	}
	m := &pb.ProveFactor{Code: in.Code.code()}
	if in.Ticket != "" {
		r.to, m.TicketHash, err = actors.WithTicket(in.Ticket)
	} else {
		r.to, err = s.sessionOf(r)
	}
	switch {
	case err != nil:
		return nil, err
	case m.Code == "":
		return nil, errPayload.Because("code is required.")
	case in.Ticket != "":
		return s.signIn(r, m)
	}
	return s.renewProof(r, m)
}

// renewProof proves a second factor for the current session, which may then make sensitive changes for a while.
func (s *Server) renewProof(r *request, m *pb.ProveFactor) (any, error) {
	_, err := ask[*pb.SignedIn](s, r, m)
	return nothing, err
}

func (s *Server) startRecovery(r *request) (_ any, err error) {
	var in struct {
		Ticket string `json:"ticket"`
	}
	if err := r.bind(&in, errPayload); err != nil {
		return nil, err
	}
	if in.Ticket == "" {
		return nil, errPayload.Because("ticket is required. Signing in with an emailed code gives one.")
	}
	m := new(pb.StartRecovery)
	if r.to, m.TicketHash, err = actors.WithTicket(in.Ticket); err != nil {
		return nil, err
	}
	view, err := ask[*pb.FactorsView](s, r, m)
	return struct {
		CompletesAt *string `json:"completesAt"`
	}{wire.Timestamp(view.GetRecoveryAt())}, err
}
