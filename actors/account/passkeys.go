package account

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"time"

	"tipstack/actors/pb"
	"tipstack/actors/turn"
	"tipstack/internal/failure"
	"tipstack/internal/passkey"
	"tipstack/internal/text"
	"tipstack/internal/token"
	"tipstack/persistence"
)

const (
	maxPasskeys = 10
	// maxPasskeyBytes is WebAuthn's limit for a credential's id. It is also far above the size of any public key.
	maxPasskeyBytes = 1023

	// PasskeyChallengeLifetime is how long a WebAuthn challenge can be answered.
	PasskeyChallengeLifetime = 5 * time.Minute
	// SignInPurpose is the purpose of a challenge for using a passkey, which names no account. A challenge for
	// adding a passkey has the session's id as its purpose.
	SignInPurpose = "sign-in"
)

var (
	// ErrWrongPasskey refuses a passkey that does not verify, or that belongs to no account.
	ErrWrongPasskey = pb.Fail(failure.InvalidPasskey, "This passkey is not one of an account here.")
	errNoPasskey    = pb.Fail(failure.PasskeyNotFound, "Use an id from GET /auth/factors.")
)

// withoutKey returns the parts of a passkey that its owner is shown.
func withoutKey(p *pb.Passkey) *pb.Passkey {
	return &pb.Passkey{Id: p.Id, Name: p.Name, CreatedAt: p.CreatedAt, LastUsedAt: p.LastUsedAt}
}

func (a account) passkeyOwner() passkey.Owner {
	owner := passkey.Owner{ID: a.User.Id, Email: a.User.Email, Name: a.User.Name}
	for _, p := range a.Factors.GetPasskeys() {
		id, _ := base64.RawURLEncoding.DecodeString(p.Id) // we encoded it
		owner.Keys = append(owner.Keys, passkey.Key{ID: id, PublicKey: p.PublicKey, SignCount: p.SignCount, BackupEligible: p.BackupEligible})
	}
	return owner
}

func (a account) passkey(id string) (*pb.Passkey, error) {
	if i := slices.IndexFunc(a.Factors.GetPasskeys(), func(p *pb.Passkey) bool { return p.Id == id }); i >= 0 {
		return a.Factors.Passkeys[i], nil
	}
	return nil, errNoPasskey
}

func (a account) mayAddPasskey(t *turn.Turn) error {
	if len(a.Factors.GetPasskeys()) >= maxPasskeys {
		return pb.Fail(failure.TooManyPasskeys, "An account has at most 10 passkeys. Remove one first.")
	}
	return cmp.Or(t.PasskeysUnavailable(), a.mayAddFactor(t))
}

func (a account) beginPasskey(t *turn.Turn, _ *pb.BeginPasskey) (*pb.PasskeyOptions, error) {
	if err := a.mayAddPasskey(t); err != nil {
		return nil, err
	}
	challenge := t.Tokens.Current().NewChallenge(a.session(t).Id, time.UnixMilli(t.After(PasskeyChallengeLifetime)))
	options, err := t.Passkeys.CreationOptions(a.passkeyOwner(), challenge)
	return &pb.PasskeyOptions{Json: options}, err
}

func passkeyName(name string) (string, error) {
	name, fits := text.Normalize(name, 100)
	if !fits {
		return "", pb.Fail(failure.InvalidName, "A passkey's name has at most 100 characters.")
	}
	return cmp.Or(name, "Passkey"), nil
}

func (a account) addPasskey(t *turn.Turn, m *pb.AddPasskey) (*pb.NewPasskey, error) {
	name, err := passkeyName(m.Name)
	if err = cmp.Or(a.mayAddPasskey(t), err); err != nil {
		return nil, err
	}
	key, challenge, err := t.Passkeys.Register(a.passkeyOwner(), m.Credential)
	if err != nil {
		return nil, wrongPasskey(err)
	}
	added := &pb.Passkey{
		Id: base64.RawURLEncoding.EncodeToString(key.ID), Name: name, CreatedAt: t.Now,
		PublicKey: key.PublicKey, SignCount: key.SignCount, BackupEligible: key.BackupEligible,
	}
	if _, err := a.passkey(added.Id); err == nil || max(len(key.ID), len(key.PublicKey)) > maxPasskeyBytes {
		return nil, ErrWrongPasskey.Because("The account has this passkey already, or it is too large.")
	}
	if err := consumeChallenge(t, challenge, a.session(t).Id); err != nil {
		return nil, err
	}
	made := &pb.NewPasskey{Passkey: withoutKey(added)}
	if a.addFactor(t, "passkey_added", "A passkey", func(f *pb.Factors) { f.Passkeys = append(f.Passkeys, added) }) {
		made.RecoveryCodes = a.newRecoveryCodes(t)
	}
	return made, nil
}

// consumeAssertion checks a passkey's signature. No lock applies and no failure is counted, because a signature
// cannot be guessed.
func (a account) consumeAssertion(t *turn.Turn, assertion []byte) error {
	if err := t.PasskeysUnavailable(); err != nil {
		return err
	}
	if len(a.Factors.GetPasskeys()) == 0 {
		return ErrWrongPasskey
	}
	key, challenge, err := t.Passkeys.Verify(a.passkeyOwner(), assertion)
	if err != nil {
		return wrongPasskey(err)
	}
	used, err := a.passkey(base64.RawURLEncoding.EncodeToString(key.ID))
	if err == nil {
		err = consumeChallenge(t, challenge, SignInPurpose)
	}
	if err != nil {
		return err
	}
	used.SignCount, used.LastUsedAt = key.SignCount, t.Now
	t.Save()
	return nil
}

func wrongPasskey(cause error) error {
	return ErrWrongPasskey.Because(strings.ToValidUTF8(fmt.Sprintf("The passkey was refused: %.200s.", cause), "?"))
}

// consumeChallenge checks a challenge and records it as used, so that it works once, on any node. Nothing was stored
// when the challenge was issued.
func consumeChallenge(t *turn.Turn, challenge []byte, purpose string) error {
	end, ours := t.Tokens.ChallengeEnd(challenge, purpose)
	key := persistence.ChallengeKey(end.Add(time.Hour), token.Hash(string(challenge)))
	used, err := t.Get(key, nil)
	if err != nil {
		return err
	}
	if left := t.Until(end.UnixMilli()); !ours || used || left <= 0 || left > PasskeyChallengeLifetime+clockSlack {
		return ErrWrongPasskey.Because("A challenge works once, for 5 minutes. Ask for new options.")
	}
	t.Put(key, pb.OK)
	return nil
}

func (a account) renamePasskey(t *turn.Turn, m *pb.RenamePasskey) error {
	p, notFound := a.passkey(m.Id)
	name, err := passkeyName(m.Name)
	if err = cmp.Or(notFound, err); err != nil {
		return err
	}
	p.Name = name
	t.Save()
	return nil
}

func (a account) removePasskey(t *turn.Turn, m *pb.RemovePasskey) error {
	p, err := a.passkey(m.Id)
	if err != nil {
		return err
	}
	a.Factors.Passkeys = slices.DeleteFunc(a.Factors.Passkeys, func(other *pb.Passkey) bool { return other == p })
	a.afterFactorRemoved(t, "passkey_removed", "A passkey")
	return nil
}
