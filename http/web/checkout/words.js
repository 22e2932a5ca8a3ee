// The API's failure texts are written for developers. This file has the texts for the person who pays.
import { ApiError } from "../shared/api.js";

/** @import { Failure } from "../shared/api.js" */
/** @import { Words } from "../shared/components.js" */
/** @import { Network } from "./config.js" */

/** @type {Record<string, Words | undefined>} */
const wordsByCode = {
  payments_not_set_up: { title: "Payments are not set up", detail: "This service is not connected to Solana yet, so it cannot take tips." },
  creator_missing_payout_address: { title: "Not taking tips yet", detail: "This creator has not chosen a wallet to receive them." },
  creator_not_found: { title: "Creator not found", detail: "Nobody takes tips at this address. Check the link." },
  intent_not_found: { title: "This link no longer works", detail: "The payment that it was for is unknown, or more than a day old." },
  intent_expired: { title: "This payment has expired", detail: "It could be paid for 30 minutes. Start a new one." },
  intent_already_paid: { title: "Already paid", detail: "There is no need to pay again." },
  payment_under_way: { title: "A payment is already on its way", detail: "There is no need to pay again. This page will show when it arrives." },
  payments_unavailable: { title: "Payments are paused", detail: "This service cannot follow payments on Solana right now, so it starts none. This is no fault of your wallet. Try again in a minute." },
  earlier_transaction_valid: {
    title: "This payment is already open in a wallet",
    detail: "It may be in another tab or on another device. Approve it there, or wait a minute and try again here. If you have approved it, do not pay again: this page will show when it arrives.",
  },
  too_many_requests: { title: "Too many tries", detail: "Wait a moment, then try again." },
};

/** @type {Words} */
export const notArrived = { title: "The transfer has not arrived", detail: "If your wallet shows it as sent, it will still count, so do not pay again. If it failed, try again." };

/**
 * @param {Failure} failure
 * @returns {Words}
 */
export function refusalWords({ code, error: title, message: detail = "" }) {
  if (code === "insufficient_funds") return { title: "Not enough money in this wallet", detail: `${detail} Nothing was paid.` };
  if (code === "token_account_unusable") return { title: "USDC cannot be sent", detail: `${detail} Nothing was paid.` };
  return wordsByCode[code] ?? { title, detail };
}

/** @param {any} error whatever a wallet threw */
const messageOf = (error) => String(error?.message ?? error ?? "");

/** @param {any} error */
const quoted = (error) => messageOf(error) && `It said: “${messageOf(error).slice(0, 200)}” `;

/**
 * Whether the user declined in the wallet. The Wallet Standard has no error codes. Most wallets use 4001, and for
 * the others there is only the message to go by.
 * @param {any} error
 */
const declined = (error) => error?.code === 4001 || /user (has )?(rejected|declined|denied|cancel)|approval denied/i.test(messageOf(error));

const nothingPaid = "Nothing was paid. Try again whenever you like.";

/**
 * @param {any} error from the service, or from a wallet that has not been given a transaction
 * @returns {Words}
 */
export function failureWords(error) {
  if (error instanceof ApiError) return refusalWords(error.reply);
  if (declined(error)) return { title: "You declined to connect", detail: nothingPaid };
  return { title: "The wallet did not connect", detail: `${quoted(error)}Unlock it and try again.` };
}

/**
 * Classifies the error of a wallet that was given the transaction. The result is "doubtful" unless the error shows
 * that the transaction cannot be confirmed, because a wallet can fail after it has sent.
 * @param {any} error
 * @param {Network} network
 * @returns {{kind: "refused" | "too slow" | "doubtful", words: Words}}
 */
export function signingFailure(error, network) {
  const message = messageOf(error);
  if (declined(error)) return { kind: "refused", words: { title: "You declined to sign", detail: nothingPaid } };
  if (/blockhash.*(not ?found|expired|invalid)|(expired|invalid) blockhash|block ?height ?exceeded|transaction (has )?expired/i.test(message)) {
    // A wallet that is set to another network gives the same error, because it does not know the blockhash.
    const check = network === "devnet" ? " Check that your wallet is set to devnet." : "";
    return { kind: "too slow", words: { title: "The approval took too long", detail: `Solana accepts a transfer for only about half a minute. Try again, and approve the new one right away.${check}` } };
  }
  if (/simulation failed/i.test(message) && !/already ?(been )?processed/i.test(message)) {
    return { kind: "refused", words: { title: "The wallet could not send it", detail: `${quoted(error)}Nothing was paid.` } };
  }
  return { kind: "doubtful", words: { title: "The wallet did not finish", detail: quoted(error) } };
}
