// The wallets that can pay: those that this window can reach, and those that the widget offers from its page.
import { base58 } from "../shared/base58.js";
import { connect, discoverWallets, walletsWith } from "../shared/wallets.js";
import { askWidget, hearWidget, walletWindow } from "./parent.js";

/** @import { Wallet } from "../shared/wallets.js" */

/**
 * @typedef {{transaction: string, chain: string}} Offer The transaction is in base64.
 * @typedef {object} Connection
 * @property {string} address
 * @property {(offer: Offer) => Promise<string | null>} signAndSend gives the signature, if the wallet told it
 * @typedef {{name: string, icon: string, connect: () => Promise<Connection>}} Payer
 */

const sending = "solana:signAndSendTransaction";

/** @type {Payer[]} */
let offered = [];

/** @param {() => void} changed */
export function discoverPayers(changed) {
  discoverWallets(changed, walletWindow);
  hearWidget("tipstack-wallets", ({ wallets }) => {
    offered = wallets.map(throughWidget);
    changed();
  });
}

/** By name. A wallet that is in both places is used in the page, since wallets are made for top frames. */
export const payers = () => new Map([...walletsWith(sending).map(direct), ...offered].map((payer) => [payer.name, payer]));

/**
 * @param {Wallet} wallet
 * @returns {Payer}
 */
const direct = (wallet) => ({
  name: wallet.name,
  icon: wallet.icon,
  async connect() {
    const account = await connect(wallet);
    return {
      address: account.address,
      async signAndSend({ transaction, chain }) {
        const [output] = [await wallet.features[sending].signAndSendTransaction({ account, chain, transaction: bytesOf(transaction) })].flat();
        return readSignature(output?.signature ?? output);
      },
    };
  },
});

/**
 * @param {{name: string, icon: string}} wallet
 * @returns {Payer}
 */
const throughWidget = ({ name, icon }) => ({
  name,
  icon,
  connect: async () => ({
    address: await askWidget({ type: "tipstack-connect", name }),
    signAndSend: async ({ transaction, chain }) => readSignature(await askWidget({ type: "tipstack-sign", chain, transaction: bytesOf(transaction) })),
  }),
});

/**
 * To a wallet's `instanceof`, another window's Uint8Array is none.
 * @param {string} base64
 */
const bytesOf = (base64) => walletWindow.Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));

/**
 * The standard says bytes, but a wallet that gives base58, or nothing, has still sent the money.
 * @param {any} signature
 */
function readSignature(signature) {
  if (typeof signature === "string") return /^[1-9A-HJ-NP-Za-km-z]{64,88}$/.test(signature) ? signature : null;
  return signature?.length === 64 ? base58(Uint8Array.from(signature)) : null;
}
