// Solana addresses have no checksum, so an address that was typed or pasted is checked before it is used.
import { icon } from "../../shared/components.js";
import { h } from "../../shared/dom.js";
import { api } from "../session.js";
import { ask } from "./dialog.js";
import { toast } from "./toast.js";
import { Mistake, refusalWords, refusedAs } from "./words.js";

/** @typedef {{code: string, message: string}} Warning */

/**
 * Throws if money sent to the address would certainly be lost. Nothing is stored.
 * @param {string} address
 * @param {string} [field] the name of the input that holds it
 * @returns {Promise<Warning[]>} the reasons to doubt the address
 */
export async function checkAddress(address, field) {
  // This also keeps a pasted private key from leaving the browser.
  if (!/^[1-9A-HJ-NP-Za-km-z]{32,44}$/.test(address)) {
    throw new Mistake({ title: "That is not a Solana address", detail: "Copy the whole public address.", field });
  }
  try {
    return (await api("POST", "/creators/wallet/check", { walletAddress: address })).warnings;
  } catch (error) {
    throw refusedAs(error, "invalid_wallet_address") ? new Mistake({ ...refusalWords(error), field }) : error;
  }
}

/**
 * Shows an address in groups of four characters, which are easier to compare. Copying it gives no spaces.
 * @param {string} address
 */
const inGroupsOfFour = (address) => h("p", { class: "panel mono spelled" }, ...(address.match(/.{1,4}/g) ?? []).map((four) => h("span", {}, four)));

/**
 * Checks an address, and asks the user to confirm any warnings.
 * @param {string} address
 * @param {string} field the name of the input that holds it
 * @param {string} submit the label of the button that confirms
 * @returns {Promise<Warning[] | null>} the warnings that were accepted, or null if they were not
 */
export async function confirmAddress(address, field, submit) {
  const warnings = await checkAddress(address, field);
  const accepted = !warnings.length || await ask({
    title: "Is this address right?", submit, send: () => {},
    detail: "Money that goes to a wrong address is lost for good. Compare every character with the original, above all the last ones.",
  }, inGroupsOfFour(address), ...warnings.map(({ message }) => h("p", { class: "caution" }, icon("alert"), message)));
  return accepted ? warnings : null;
}

/**
 * Shows a toast that an address was accepted, with any warnings that the user has not seen yet. There can be new
 * warnings if the chain could not be read during the earlier check.
 * @param {string} text
 * @param {Warning[]} accepted
 * @param {Warning[]} [warnings] from the reply that accepted the address
 */
export function toastAddressAccepted(text, accepted, warnings = []) {
  const unseen = warnings.filter(({ code }) => !accepted.some((one) => one.code === code));
  toast([text, ...unseen.map(({ message }) => message)].join(" "), unseen.length ? "alert" : "check");
}
