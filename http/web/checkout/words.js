// The API words its refusals for developers. These are for the person who pays.
import { ApiError } from "../shared/api.js";

/** @import { Words } from "../shared/components.js" */

/** @type {Record<string, Words | undefined>} */
const plainer = {
  "Payments are not set up": { title: "Payments are not set up", detail: "This service is not connected to Solana yet, so it cannot take tips." },
  "Creator missing payout address": { title: "Not taking tips yet", detail: "This creator has not chosen a wallet to receive them." },
  "Creator not found": { title: "Creator not found", detail: "Nobody takes tips at this address. Check the link." },
  "Intent not found": { title: "This link no longer works", detail: "The payment that it was for is unknown, or more than a day old." },
  "Intent expired": { title: "This payment has expired", detail: "It could be paid for 30 minutes. Start a new one." },
  "Intent already paid": { title: "Already paid", detail: "There is no need to pay again." },
  "Too many requests": { title: "Too many tries", detail: "Wait a moment, then try again." },
};

/**
 * @param {string} title
 * @param {string} detail
 * @returns {Words}
 */
export function refusalWords(title, detail = "") {
  if (title === "Insufficient funds") return { title: "Not enough money in this wallet", detail: `${detail} Nothing was paid.` };
  return plainer[title] ?? { title, detail };
}

/**
 * @param {any} error from the service, or whatever a wallet threw
 * @param {boolean} signing whether the wallet had the transaction, and so may have sent it
 * @returns {Words}
 */
export function failureWords(error, signing = false) {
  if (error instanceof ApiError) return refusalWords(error.title, error.detail);
  const said = String(error?.message ?? error ?? "").slice(0, 200);
  // The standard has no error codes. Most wallets use 4001; the others say who refused.
  if (error?.code === 4001 || /user (has )?(rejected|declined|denied|cancel)/i.test(said)) {
    return { title: signing ? "You declined to sign" : "You declined to connect", detail: "Nothing was paid. Try again whenever you like." };
  }
  const quoted = said && `It said: “${said}” `;
  return signing
    ? { title: "The wallet did not finish", detail: `${quoted}Check in its activity that nothing was sent before you try again.` }
    : { title: "The wallet did not connect", detail: `${quoted}Unlock it and try again.` };
}
