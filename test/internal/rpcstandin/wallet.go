package rpcstandin

import (
	"crypto/ed25519"
	"encoding/base64"
	"errors"

	"github.com/mr-tron/base58"

	"tipstack/test/internal/program"
)

// Wallet signs any transaction unchecked. It needs far less processor time than test/chain/wallet, so use it for crowds.
type Wallet struct {
	Address string

	key    ed25519.PrivateKey
	server Server
}

// NewWallet makes and funds a wallet. With 0 units of USDC, the wallet gets no token account.
func (s Server) NewWallet(lamports, units int64) (Wallet, error) {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return Wallet{}, err
	}
	w := Wallet{Address: base58.Encode(public), key: private, server: s}
	_, err = s.RPC("test_fund", w.Address, lamports, units)
	return w, err
}

// Send signs a base64 transaction whose only signer is the wallet, and sends it to the chain.
func (w Wallet) Send(transaction string) (signature string, err error) {
	const messageAt = 1 + ed25519.SignatureSize
	wire, err := base64.StdEncoding.DecodeString(transaction)
	if err != nil || len(wire) <= messageAt || wire[0] != 1 {
		return "", errors.New("this is not a transaction with one signer")
	}
	copy(wire[1:], ed25519.Sign(w.key, wire[messageAt:]))
	_, err = w.server.RPC("sendTransaction", base64.StdEncoding.EncodeToString(wire), program.Object{"encoding": "base64"})
	return base58.Encode(wire[1:messageAt]), err
}
