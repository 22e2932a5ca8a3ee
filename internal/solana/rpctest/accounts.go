package rpctest

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"time"

	sol "github.com/gagliardetto/solana-go"

	"tipstack/internal/address"
)

type account struct {
	lamports uint64
	owner    sol.PublicKey
	data     []byte
}

func (a *account) shown() object {
	if a == nil {
		return nil
	}
	return object{"lamports": a.lamports, "owner": a.owner, "data": []string{base64.StdEncoding.EncodeToString(a.data), "base64"}}
}

// Address is a new wallet's.
func Address() string {
	public, _, _ := ed25519.GenerateKey(nil) // never fails
	return sol.PublicKeyFromBytes(public).String()
}

var key = sol.MustPublicKeyFromBase58

// Plant sets an account that a program owns.
func (s *Server) Plant(address, program string, data []byte) {
	s.Change(func() { s.accounts[address] = &account{RentMinimum, key(program), data} })
}

func (s *Server) plantMints() {
	mint := make([]byte, 82)
	mint[44], mint[45] = 6, 1
	s.Plant(address.USDCMint, sol.TokenProgramID.String(), mint)
	s.Plant("4zMMC9srt5Ri5X14GAgXhaHii3GnPAEERYPJgZJDncDU", sol.TokenProgramID.String(), mint)
}

// plantClock is called under the lock.
func (s *Server) plantClock() {
	if s.Clock != nil {
		data := make([]byte, 40)
		binary.LittleEndian.PutUint64(data, s.slot-s.SlotsBehind)
		binary.LittleEndian.PutUint64(data[32:], uint64(s.Clock().Unix()))
		s.accounts[sol.SysVarClockPubkey.String()] = &account{lamports: 1, data: data}
	}
}

// Fund sets a wallet's balances, and returns the address of its USDC account.
func (s *Server) Fund(wallet string, lamports, usdcMicros uint64) string {
	s.Change(func() { s.accounts[wallet] = &account{lamports: lamports} })
	return s.PlantTokens(wallet, wallet, usdcMicros, false)
}

// PlantTokens sets the account at the address of a wallet's USDC account, and returns that address.
func (s *Server) PlantTokens(wallet, owner string, micros uint64, frozen bool) string {
	data := make([]byte, 165)
	copy(data, slices.Concat(key(address.USDCMint).Bytes(), key(owner).Bytes()))
	binary.LittleEndian.PutUint64(data[64:], micros)
	if data[108] = 1; frozen {
		data[108] = 2
	}
	tokens, _, _ := sol.FindAssociatedTokenAddress(key(wallet), key(address.USDCMint))
	s.Plant(tokens.String(), sol.TokenProgramID.String(), data)
	return tokens.String()
}

// SetPrice sets one of Pyth's accounts.
func (s *Server) SetPrice(dollars int64, published time.Time) {
	data := make([]byte, 134)
	data[40] = 1
	_, _ = hex.Decode(data[41:], []byte("ef0d8b6fda2ceba41da15d4095d1da392a0d2f8ed0c6c7bc0f4cfac8c280b56d"))
	binary.LittleEndian.PutUint64(data[73:], uint64(dollars))
	binary.LittleEndian.PutUint64(data[93:], uint64(published.Unix()))
	s.Plant("7AviUf9nL62mcxNbQGKm4nKDQnPjswo6c5MX4D57HmyE", "rec2HHDDnjLfj4kE7VyEtFA1HPGQLK33259532cRyHp", data)
}
