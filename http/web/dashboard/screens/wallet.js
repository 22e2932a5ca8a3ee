import { ApiError } from "../../shared/api.js";
import { button } from "../../shared/components.js";
import { fill, h } from "../../shared/dom.js";
import { mono } from "../parts/blocks.js";
import { askWithCode } from "../parts/code.js";
import { field, form, verbatim } from "../parts/form.js";
import { toast } from "../parts/toast.js";
import { refusedAs } from "../parts/words.js";
import { api, session } from "../session.js";

/** @import { User } from "../session.js" */

/** @type {(email: string, walletAddress: string) => Promise<boolean>} whether it was saved */
async function saveWallet(email, walletAddress) {
  // Saves a code on an obvious slip, and keeps a pasted private key from leaving the browser.
  if (!/^[1-9A-HJ-NP-Za-km-z]{32,44}$/.test(walletAddress)) throw new ApiError(400, "Invalid walletAddress", "");
  /** @param {{code?: string}} proof */
  const send = ({ code }) => api("PATCH", "/creators/me", { walletAddress, code });
  if (!session.user?.emailVerifiedAt) {
    try {
      await send({});
      return true;
    } catch (error) {
      if (!refusedAs(error, "Code required")) throw error; // else it was verified on another device
    }
  }
  return askWithCode(email, "wallet", { title: "Confirm your wallet", detail: `Tips will go to ${walletAddress}.`, submit: "Confirm wallet", look: "primary", send });
}

/**
 * Shows the wallet, or the form that sets it.
 * @param {User} user
 * @param {() => void} [saved]
 */
export function walletEditor(user, saved) {
  const element = h("div");
  let wallet = user.walletPublicKey;

  /** @param {Record<string, string>} values */
  async function send(values) {
    const address = values.walletAddress.trim();
    if (address !== wallet && !(await saveWallet(user.email, address))) return;
    wallet = address;
    toast("Your wallet is saved.");
    turn(shown);
    saved?.();
  }

  /** @param {() => HTMLElement} view */
  function turn(view) {
    fill(element, view());
    (element.querySelector("input") ?? element.querySelector("button"))?.focus();
  }

  /** @type {() => HTMLElement} */
  const shown = () => h("div", { class: "copyable" }, mono(wallet ?? ""), button("Change wallet", () => turn(editing), "button compact"));
  /** @type {() => HTMLElement} */
  const editing = () => form({ submit: "Save wallet", layout: wallet ? undefined : "inline", send, other: wallet && button("Cancel", () => turn(shown)) },
    field("Solana address", { ...verbatim, name: "walletAddress" }, "The public address, never a private key or recovery phrase."));

  fill(element, wallet ? shown() : editing());
  return element;
}
