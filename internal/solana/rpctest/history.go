package rpctest

import (
	"crypto/rand"
	"slices"

	sol "github.com/gagliardetto/solana-go"
	"github.com/gagliardetto/solana-go/programs/system"
	"github.com/stretchr/testify/require"
)

// Transaction is a transfer of SOL in the history.
type Transaction struct {
	From, To  string
	Lamports  uint64
	Reference string
	Options   []sol.TransactionOption
	// Signer, if set, moves From's money without From's signature, as a multisig's member does.
	Signer    string
	BlockTime int64
	// Pending is set while it is confirmed but not final, and Unlisted while the index by address lacks it.
	Pending, Unlisted, Failed bool
	// Unreadable makes getTransaction answer null, or the error ErrorCode if that is set.
	Unreadable bool
	ErrorCode  int

	// These are set when it lands.
	Signature string
	Slot      uint64

	version       sol.MessageVersion
	wire          string
	keys          []sol.PublicKey
	before, after []uint64
}

// Land adds a transfer in a slot of its own, and moves its money. A sender that has none is given some.
func (s *Server) Land(t Transaction) *Transaction {
	accounts := []*sol.AccountMeta{sol.Meta(key(t.From)).WRITE().SIGNER(), sol.Meta(key(t.To)).WRITE()}
	if t.Signer != "" {
		accounts[0].IsSigner = false
		t.Options = append(t.Options, sol.TransactionPayer(key(t.Signer)))
	}
	if t.Reference != "" {
		accounts = append(accounts, sol.Meta(key(t.Reference)))
	}
	data, err := system.NewTransferInstruction(t.Lamports, key(t.From), key(t.To)).Build().Data()
	require.NoError(s.t, err)
	built, err := sol.NewTransaction([]sol.Instruction{sol.NewInstruction(sol.SystemProgramID, accounts, data)}, sol.Hash{1}, t.Options...)
	require.NoError(s.t, err)
	built.Signatures = make([]sol.Signature, built.Message.Header.NumRequiredSignatures)
	rand.Read(built.Signatures[0][:])
	t.Signature, t.version, t.keys = built.Signatures[0].String(), built.Message.GetVersion(), built.Message.AccountKeys
	t.wire, err = built.ToBase64()
	require.NoError(s.t, err)

	s.mu.Lock()
	defer s.mu.Unlock()
	for wallet, lamports := range map[string]uint64{t.From: 1 << 40, t.To: 0} {
		if s.accounts[wallet] == nil {
			s.accounts[wallet] = &account{lamports: lamports}
		}
	}
	t.before = s.balances(t.keys)
	if !t.Failed {
		s.accounts[t.From].lamports -= t.Lamports
		s.accounts[t.To].lamports += t.Lamports
	}
	s.slot++
	t.Slot, t.after = s.slot, s.balances(t.keys)
	s.History = append(s.History, &t)
	return &t
}

func (s *Server) balances(keys []sol.PublicKey) []uint64 {
	balances := make([]uint64, len(keys))
	for i, k := range keys {
		if a := s.accounts[k.String()]; a != nil {
			balances[i] = a.lamports
		}
	}
	return balances
}

// Hide forgets a transaction but leaves its money where it is, as a server with a faulty index would.
func (s *Server) Hide(t *Transaction) {
	s.Change(func() { s.History = slices.DeleteFunc(s.History, func(other *Transaction) bool { return other == t }) })
}

// Drop undoes a transaction, as the chain does when it leaves a fork.
func (s *Server) Drop(t *Transaction) {
	s.Hide(t)
	s.Change(func() {
		s.accounts[t.From].lamports += t.Lamports
		s.accounts[t.To].lamports -= t.Lamports
		s.slot++
	})
}

// PassSlots moves the chain on.
func (s *Server) PassSlots(n uint64) { s.Change(func() { s.slot += n }) }

func (t *Transaction) err() any {
	if t.Failed {
		return "InsufficientFundsForFee"
	}
	return nil
}

func (t *Transaction) status() object {
	if t == nil {
		return nil
	}
	status := "finalized"
	if t.Pending {
		status = "confirmed"
	}
	return object{"signature": t.Signature, "slot": t.Slot, "blockTime": t.BlockTime, "err": t.err(), "confirmationStatus": status}
}

func (t *Transaction) shown(asked options) object {
	switch {
	case t != nil && t.Unreadable && t.ErrorCode != 0:
		return object{"error": object{"code": t.ErrorCode}}
	case t == nil || t.Unreadable:
		return object{"result": nil}
	case t.version == sol.MessageVersionV1 && asked.MaxSupportedTransactionVersion < 1:
		return object{"error": object{"code": -32015}}
	}
	return object{"result": object{
		"slot": t.Slot, "blockTime": t.BlockTime, "transaction": []string{t.wire, "base64"},
		"meta": object{"err": t.err(), "preBalances": t.before, "postBalances": t.after},
	}}
}
