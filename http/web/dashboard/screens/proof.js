// Proves that the creator owns a wallet: a wallet in this browser signs a message from the service. A mistyped
// address cannot pass this check.
import { fill, h } from "../../shared/dom.js";
import { connect, discoverWallets, signMessage, walletsWith } from "../../shared/wallets.js";
import { action } from "../parts/action.js";
import { Mistake } from "../parts/words.js";
import { api } from "../session.js";

/** @import { Account, Wallet } from "../../shared/wallets.js" */

// Only one list of wallets is on the page at a time.
let redraw = () => {};
discoverWallets(() => redraw());

/**
 * A button for each wallet. A wallet that cannot sign messages gets one too, because it can still give its
 * address.
 * @param {string} verb goes before the wallet's name
 * @param {(wallet: Wallet) => Promise<unknown>} chosen
 * @param {{look: string, some?: string, none: string}} options the buttons' classes, and a hint for when there are wallets and for when there are none
 */
export function walletButtons(verb, chosen, { look, some, none }) {
  const element = h("div", { class: "wallets" });

  /** @param {Wallet} wallet */
  function walletButton(wallet) {
    const control = action(`${verb} ${wallet.name}`, () => chosen(wallet), { look });
    if (/^data:image\//.test(wallet.icon)) control.prepend(h("img", { src: wallet.icon, alt: "", width: 22, height: 22 }));
    return control;
  }

  redraw = () => {
    const wallets = [...new Set([...walletsWith("solana:signMessage"), ...walletsWith("solana:signAndSendTransaction")])];
    const hint = wallets.length ? some : none;
    fill(element, wallets.length > 0 && h("div", { class: "actions" }, ...wallets.map(walletButton)), hint && h("p", { class: "muted small" }, hint));
  };
  redraw();
  return element;
}

/** The wallet gave its address, but no signature. */
export class Unsigned extends Mistake {}

/** @param {any} error whatever a wallet threw. The Wallet Standard has no error codes, but most wallets use 4001. */
const declined = (error) => error?.code === 4001 || /user (has )?(rejected|declined|denied|cancel)/i.test(error?.message);

/** @param {any} error whatever a wallet threw */
const quoted = (error) => (error?.message ? `It said: “${String(error.message).slice(0, 200)}” ` : "");

/** @param {Wallet} wallet */
export const accountOf = (wallet) => connect(wallet).catch((error) => {
  throw new Mistake(declined(error)
    ? { title: "You declined to connect", detail: "Nothing was changed." }
    : { title: `${wallet.name} did not connect`, detail: `${quoted(error)}Unlock it and try again.` });
});

/**
 * @param {Wallet} wallet
 * @param {Account} account
 * @returns {Promise<string>} a signature that proves the account's address, and can be used once
 */
export async function signProof(wallet, account) {
  const cannot = "Some hardware wallets and every multisig cannot.";
  if (!wallet.features["solana:signMessage"]) throw new Unsigned({ title: `${wallet.name} cannot sign messages`, detail: cannot });
  const { message } = await api("POST", "/creators/wallet/challenge", { walletAddress: account.address });
  return signMessage(wallet, account, message).catch((error) => {
    throw new Unsigned(declined(error)
      ? { title: "You declined to sign", detail: "Nothing was changed." }
      : { title: `${wallet.name} did not sign`, detail: `${quoted(error)}${cannot}` });
  });
}
