// The wallets that can pay: those that this window can reach, and those that the widget offers from its page.
import { base58 } from "../shared/base58.js";
import { connect, discoverWallets, walletsWith } from "../shared/wallets.js";
import { askWidget, subscribeToWidget, walletWindow } from "./parent.js";

/** @import { Wallet } from "../shared/wallets.js" */

/**
 * @typedef {{code: string, message: string}} Warning Why the transfer may fail in the wallet.
 * @typedef {{transaction: string, chain: string, lastValidBlockHeight: number, warnings: Warning[]}} Offer The transaction is in base64.
 * @typedef {object} Connection
 * @property {string} address
 * @property {(offer: Offer) => Promise<string | null>} signAndSend returns the signature, if the wallet gave one
 * @typedef {{name: string, icon: string, connect: () => Promise<Connection>}} Payer
 */

const sendFeature = "solana:signAndSendTransaction";

/** @type {Payer[]} */
let widgetPayers = [];

/** @param {() => void} changed */
export function discoverPayers(changed) {
  discoverWallets(changed, walletWindow);
  subscribeToWidget("tipstack-wallets", ({ wallets }) => {
    widgetPayers = wallets.map(widgetPayer);
    changed();
  });
}

/**
 * The wallets, by name. If both the frame and the widget's page have a wallet, the page's is used, because wallets
 * are designed for top-level pages.
 */
export const payers = () => new Map([...walletsWith(sendFeature).map(directPayer), ...widgetPayers].map((payer) => [payer.name, payer]));

/**
 * @param {Wallet} wallet
 * @returns {Payer}
 */
const directPayer = (wallet) => ({
  name: wallet.name,
  icon: wallet.icon,
  async connect() {
    const account = await connect(wallet);
    return {
      address: account.address,
      async signAndSend({ transaction, chain }) {
        const [output] = [await wallet.features[sendFeature].signAndSendTransaction({ account, chain, transaction: bytesOf(transaction) })].flat();
        return readSignature(output?.signature ?? output);
      },
    };
  },
});

/**
 * @param {{name: string, icon: string}} wallet
 * @returns {Payer}
 */
const widgetPayer = ({ name, icon }) => ({
  name,
  icon,
  connect: async () => ({
    address: await askWidget({ type: "tipstack-connect", name }),
    signAndSend: async ({ transaction, chain }) => readSignature(await askWidget({ type: "tipstack-sign", chain, transaction: bytesOf(transaction) })),
  }),
});

/**
 * Decodes base64 with the Uint8Array of the wallet's own window. One from another window would fail the wallet's
 * `instanceof` check.
 * @param {string} base64
 */
const bytesOf = (base64) => walletWindow.Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));

/**
 * Returns a wallet's signature in base58, or null. The Wallet Standard says that a signature is bytes, but a
 * wallet that returns base58 or nothing has still sent the money.
 * @param {any} signature
 */
function readSignature(signature) {
  if (typeof signature === "string") return /^[1-9A-HJ-NP-Za-km-z]{64,88}$/.test(signature) ? signature : null;
  return signature?.length === 64 ? base58(Uint8Array.from(signature)) : null;
}
