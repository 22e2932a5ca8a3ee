// The Wallet Standard: https://github.com/wallet-standard/wallet-standard
import { base58 } from "./base58.js";

/**
 * @typedef {{address: string, chains: readonly string[]}} Account
 * @typedef {{account: Account, chain: string, transaction: Uint8Array}} Signing
 * @typedef {object} Wallet
 * @property {string} name
 * @property {string} icon
 * @property {{
 *   "standard:connect": {connect(): Promise<{accounts: readonly Account[]}>},
 *   "solana:signAndSendTransaction": {signAndSendTransaction(input: Signing): Promise<{signature: Uint8Array}[]>},
 * }} features
 */

/** @type {Set<Wallet>} */
export const wallets = new Set();

/**
 * Finds the wallets that can pay, whether they loaded before this page or load after it.
 * @param {() => void} changed
 */
export function discoverWallets(changed) {
  const app = Object.freeze({
    /** @param {...Wallet} offered */
    register(...offered) {
      for (const wallet of offered) {
        if (wallet.features?.["standard:connect"] && wallet.features["solana:signAndSendTransaction"]) wallets.add(wallet);
      }
      changed();
      return () => {
        for (const wallet of offered) wallets.delete(wallet);
        changed();
      };
    },
  });
  addEventListener("wallet-standard:register-wallet", (event) => /** @type {CustomEvent} */ (event).detail(app));
  dispatchEvent(new CustomEvent("wallet-standard:app-ready", { detail: app }));
}

/** @param {Wallet} wallet */
export async function connect(wallet) {
  const { accounts } = await wallet.features["standard:connect"].connect();
  const account = accounts.find(({ chains }) => chains.some((chain) => chain.startsWith("solana:")));
  if (!account) throw new Error("It has no Solana account.");
  return account;
}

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
