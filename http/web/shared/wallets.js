// The Wallet Standard: https://github.com/wallet-standard/wallet-standard
import { base58 } from "./base58.js";

/**
 * @typedef {{address: string, chains: readonly string[]}} Account
 * @typedef {object} Wallet
 * @property {string} name
 * @property {string} icon
 * @property {Record<string, any>} features by their names in the standard
 */

/** @type {Set<Wallet>} */
const wallets = new Set();

/**
 * Finds the browser's wallets, whether they load before or after this page. Call this function once.
 * @param {() => void} changed
 * @param {Window} home the window in which wallets announce themselves
 */
export function discoverWallets(changed, home = window) {
  const app = Object.freeze({
    /** @param {...Wallet} offered */
    register(...offered) {
      for (const wallet of offered) wallets.add(wallet);
      changed();
      return () => {
        for (const wallet of offered) wallets.delete(wallet);
        changed();
      };
    },
  });
  home.addEventListener("wallet-standard:register-wallet", (event) => /** @type {CustomEvent} */ (event).detail(app));
  home.dispatchEvent(new CustomEvent("wallet-standard:app-ready", { detail: app }));
}

/**
 * The wallets found so far that can connect and that have the given feature.
 * @param {"solana:signMessage" | "solana:signAndSendTransaction"} feature
 */
export const walletsWith = (feature) => [...wallets].filter(({ features }) => features?.["standard:connect"] && features[feature]);

/**
 * @param {Wallet} wallet
 * @returns {Promise<Account>}
 */
export async function connect(wallet) {
  /** @type {{accounts: readonly Account[]}} */
  const { accounts } = await wallet.features["standard:connect"].connect();
  const account = accounts.find(({ chains }) => chains.some((chain) => chain.startsWith("solana:")));
  if (!account) throw new Error("It has no Solana account.");
  return account;
}

/**
 * @param {Wallet} wallet
 * @param {Account} account
 * @param {string} text
 * @returns {Promise<string>} the signature, in base58
 */
export async function signMessage(wallet, account, text) {
  const [{ signature }] = await wallet.features["solana:signMessage"].signMessage({ account, message: new TextEncoder().encode(text) });
  return base58(signature);
}
