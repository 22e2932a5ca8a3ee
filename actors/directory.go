package actors

import (
	"cmp"
	"context"
	"errors"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"

	"tipstack/actors/creator"
	"tipstack/actors/pb"
	"tipstack/internal/email"
	"tipstack/persistence"
)

// Entry is the stored state of an account and its creator, for showing to an operator. It may be out of date as soon
// as it is read, so no decision may depend on it.
type Entry struct {
	Account *pb.Account
	Creator *pb.Creator
}

func (s *System) entryOf(account *pb.Account) (Entry, error) {
	e := Entry{account, new(pb.Creator)}
	_, err := s.Store.Get(persistence.CreatorKey(account.User.Id), e.Creator)
	return e, err
}

// awaitEarlierWrites returns once this node's store holds every write that any node acknowledged before the call.
func (s *System) awaitEarlierWrites() error {
	if err := persistence.CommitAndWait(s.Store, new(persistence.Batch)); err != nil {
		return s.storeRefusal(err)
	}
	return nil
}

// EachAccount visits every account, in the order of their emails.
func (s *System) EachAccount(ctx context.Context, visit func(Entry) error) error {
	if err := s.awaitEarlierWrites(); err != nil {
		return err
	}
	return s.Store.Scan(persistence.Accounts, func(r persistence.Record) (bool, error) {
		account := new(pb.Account)
		if err := cmp.Or(ctx.Err(), proto.Unmarshal(r.Value, account)); err != nil {
			return false, err
		}
		e, err := s.entryOf(account)
		if err != nil {
			return false, err
		}
		return true, visit(e)
	})
}

var errNoSuchAccount = ErrNoAccount.Because("No account has this email, id or handle.")

// FindAccount finds an account by its email, id or handle. A released handle finds the creator who had it last.
func (s *System) FindAccount(name string) (Entry, error) {
	if err := s.awaitEarlierWrites(); err != nil {
		return Entry{}, err
	}
	address, err := email.Normalize(name)
	if err != nil {
		if address, err = s.emailOf(name); err != nil {
			return Entry{}, err
		}
	}
	account := new(pb.Account)
	if err := s.lookUp(account, errNoSuchAccount, persistence.AccountKey(address)); err != nil {
		return Entry{}, err
	}
	return s.entryOf(account)
}

func (s *System) emailOf(idOrHandle string) (string, error) {
	id, err := uuid.Parse(idOrHandle)
	creatorID := id.String()
	if err != nil {
		to, _, err := s.WithHandle(idOrHandle)
		if err != nil && !errors.Is(err, creator.ErrNoPage) {
			return "", err
		}
		creatorID = to.GetId()
	}
	user := new(pb.User)
	err = s.lookUp(user, errNoSuchAccount, persistence.EmailKey(creatorID))
	return user.Email, err
}
