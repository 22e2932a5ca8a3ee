package http

import (
	"encoding/json"

	"github.com/google/uuid"

	"tipstack/actors"
	"tipstack/actors/pb"
	"tipstack/internal/passkey"
	"tipstack/internal/wire"
)

var errNoCredential = errPayload.Because("credential is required: the JSON of the browser's PublicKeyCredential.")

type passkeyJSON struct {
	ID         string  `json:"id"`
	Name       string  `json:"name"`
	CreatedAt  *string `json:"createdAt"`
	LastUsedAt *string `json:"lastUsedAt"`
}

func showPasskey(p *pb.Passkey) passkeyJSON {
	return passkeyJSON{p.Id, p.Name, wire.Timestamp(p.CreatedAt), wire.Timestamp(p.LastUsedAt)}
}

// passkeySupportJSON has either the origin on which passkeys work, or the reason why they do not work.
type passkeySupportJSON struct {
	Origin  *string `json:"origin"`
	Problem *string `json:"problem"`
}

func (s *Server) passkeySupport() passkeySupportJSON {
	party, refusal := s.Actors.Passkeys()
	if refusal != nil {
		return passkeySupportJSON{Problem: &refusal.Detail}
	}
	return passkeySupportJSON{Origin: &party.Origin}
}

func replyOptions(options []byte, err error) (any, error) {
	return struct {
		Options json.RawMessage `json:"options"`
	}{options}, err
}

func (s *Server) listPasskeys(r *request) (any, error) {
	view, err := ask[*pb.FactorsView](s, r, &pb.GetFactors{})
	return struct {
		Passkeys []passkeyJSON `json:"passkeys"`
	}{showAll(view.GetPasskeys(), showPasskey)}, err
}

func (s *Server) passkeyCreationOptions(r *request) (any, error) {
	options, err := ask[*pb.PasskeyOptions](s, r, &pb.BeginPasskey{})
	return replyOptions(options.GetJson(), err)
}

func (s *Server) passkeyRequestOptions(*request) (any, error) {
	return replyOptions(s.Actors.PasskeyRequestOptions())
}

type credentialBody struct {
	Credential json.RawMessage `json:"credential"`
	Name       string          `json:"name"`
	Ticket     string          `json:"ticket"`
}

func (s *Server) bindCredential(r *request) (in credentialBody, err error) {
	if err = s.bindSession(r, &in); err == nil && in.Credential == nil {
		err = s.refuseBody(r, errNoCredential, actors.ErrNoSession)
	}
	return in, err
}

func (s *Server) addPasskey(r *request) (any, error) {
	in, err := s.bindCredential(r)
	if err != nil {
		return nil, err
	}
	made, err := ask[*pb.NewPasskey](s, r, &pb.AddPasskey{Name: in.Name, Credential: in.Credential})
	if err != nil {
		return nil, err
	}
	return struct {
		Passkey       passkeyJSON `json:"passkey"`
		RecoveryCodes []string    `json:"recoveryCodes,omitempty"`
	}{showPasskey(made.Passkey), made.RecoveryCodes}, nil
}

func (s *Server) renamePasskey(r *request) (any, error) {
	var in struct {
		Name string `json:"name"`
	}
	if err := s.bindSession(r, &in); err != nil {
		return nil, err
	}
	return s.tell(r, &pb.RenamePasskey{Id: r.param("id"), Name: in.Name})
}

func (s *Server) removePasskey(r *request) (any, error) {
	return s.tell(r, &pb.RemovePasskey{Id: r.param("id")})
}

func (s *Server) proveByPasskey(r *request) (any, error) {
	in, err := s.bindCredential(r)
	if err != nil {
		return nil, err
	}
	return s.renewProof(r, &pb.ProveFactor{Assertion: in.Credential})
}

// passkeyLogin signs in with a passkey. It needs no email, because the passkey names its account. With a ticket,
// it finishes the sign-in or the password reset that issued the ticket.
func (s *Server) passkeyLogin(r *request) (_ any, err error) {
	var in credentialBody
	if err := r.bind(&in, errPayload); err != nil {
		return nil, err
	}
	if in.Credential == nil {
		return nil, errNoCredential
	}
	m := &pb.ProveFactor{Assertion: in.Credential, SignIn: true}
	if in.Ticket != "" {
		r.to, m.TicketHash, err = actors.WithTicket(in.Ticket)
	} else {
		r.to, err = s.ownerOfPasskey(in.Credential)
	}
	if err != nil {
		return nil, err
	}
	return s.signIn(r, m)
}

func (s *Server) ownerOfPasskey(assertion []byte) (*pb.Envelope, error) {
	id, err := passkey.ClaimedOwner(assertion)
	if err != nil {
		return nil, actors.ErrWrongPasskey.Because("credential is not the JSON of a passkey's assertion.")
	}
	if uuid.Validate(id) != nil {
		return nil, actors.ErrWrongPasskey
	}
	to, err := s.Actors.AccountOf(id)
	if isKind(err, pb.Refusal_NOT_FOUND) {
		return nil, actors.ErrWrongPasskey
	}
	return to, err
}
