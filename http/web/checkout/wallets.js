import { base58 } from "../shared/base58.js";

/** @import { Account, Wallet } from "../shared/wallets.js" */

/**
 * @param {Wallet} wallet
 * @param {Account} account
 * @param {{transaction: string, chain: string}} offer with the transaction in base64
 * @returns {Promise<string>} the signature
 */
export async function signAndSend(wallet, account, { transaction, chain }) {
  const bytes = Uint8Array.from(atob(transaction), (character) => character.charCodeAt(0));
  const [{ signature }] = await wallet.features["solana:signAndSendTransaction"].signAndSendTransaction({ account, chain, transaction: bytes });
  return base58(signature);
}
