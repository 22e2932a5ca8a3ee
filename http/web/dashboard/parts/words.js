// The API's failure texts are written for developers. This file has the texts for the creator.
import { ApiError } from "../../shared/api.js";

/** @typedef {{title: string, detail: string, field?: string}} Refusal `field` names the input at fault. */

/** A failure whose text comes from the dashboard itself, and not from the API. */
export class Mistake extends Error {
  /** @param {Refusal} words */
  constructor(words) {
    super(words.title);
    this.words = words;
  }
}

/** @type {Record<string, Partial<Refusal> | undefined>} */
const wordsByCode = {
  invalid_payload: { title: "Check your details" },
  invalid_registration: { title: "Check your details" },
  wrong_current_password: { title: "Wrong password", detail: "That is not your current password.", field: "currentPassword" },
  account_not_found: { title: "No account has this email", detail: "Check the spelling.", field: "email" },
  email_already_in_use: { detail: "Sign in instead. If you never registered it, sign in with an emailed code and reclaim it.", field: "email" },
  invalid_credentials: { title: "Wrong email or password", detail: "Check both, and try again.", field: "password" },
  invalid_or_expired_code: { title: "That code did not work", detail: "Use the newest one. It lasts 10 minutes.", field: "code" },
  invalid_wallet_address: { title: "That address cannot be used", field: "walletAddress" },
  invalid_signature: { title: "The signature was not accepted", detail: "It may be too old. Connect the wallet and sign again." },
  invalid_sol_domain: { title: "That is not a .sol name", detail: "Write it like ann.sol, in at most 64 characters.", field: "solDomain" },
  invalid_twitter_handle: { title: "Check the X handle", detail: "It can have 64 characters.", field: "twitterHandle" },
  invalid_discord_handle: { title: "Check the Discord handle", detail: "It can have 64 characters.", field: "discordHandle" },
  invalid_name: { title: "Check the name", field: "name" },
  invalid_origin: { title: "That origin cannot be allowed", field: "origin" },
  invalid_handle: { title: "That handle cannot be used", detail: "Use 3 to 30 of the letters a to z, digits, _ and -.", field: "handle" },
  handle_already_in_use: { title: "That handle is taken", field: "handle" },
  email_not_verified: { title: "Verify your email first", detail: "You can do that under Profile." },
  invalid_bio: { title: "The bio is too long", detail: "It can have 500 characters.", field: "bio" },
  invalid_thanks: { title: "The thank-you message is too long", detail: "It can have 280 characters.", field: "thanks" },
  invalid_presets: { title: "Check the amounts" },
  invalid_goal: { title: "Check the goal", field: "goalTitle" },
  invalid_picture: { title: "Choose another picture" },
  invalid_url: { title: "That URL cannot be used", field: "url" },
  invalid_min_amount: { title: "Check the least amount", field: "minAmount" },
  invalid_hidden_words: { title: "Check the words to hide", detail: "There can be 100, of 50 characters each.", field: "hiddenWords" },
  webhook_not_found: { title: "This webhook is already deleted", detail: "Reload the page to see the others." },
  delivery_not_found: { title: "This delivery has left the log", detail: "Only the last 50 tries are kept." },
  invalid_amount: { title: "Enter an amount", detail: "Write it in dollars, like 20 or 7.50, up to 100000.", field: "amount" },
  invalid_destination: { title: "Check the destination", field: "destination" },
  insufficient_balance: { title: "Not enough USDC", field: "amount" },
  api_key_not_found: { title: "This key is already revoked", detail: "Reload the page to see the others." },
  session_not_found: { title: "This session has already ended", detail: "Reload the page to see the others." },
  second_factor_required: { title: "Nothing was changed", detail: "This takes your second factor. Try again when you have it at hand." },
  invalid_or_expired_ticket: { title: "That took too long", detail: "A sign-in has 10 minutes to finish. Start again." },
  invalid_passkey: { title: "That passkey was not accepted" },
  passkey_not_found: { title: "This passkey is already removed", detail: "Reload the page to see the others." },
  no_second_factor_set: { title: "That factor is gone", detail: "It was changed elsewhere. Reload the page." },
  registration_closed: { field: "email" },
  invalid_email: { title: "Check the email", field: "email" },
  too_many_requests: { title: "Too many tries" },
  account_locked: { title: "Too many wrong codes" },
};

// The message of these failures may start with the API's name for the field, as in `url: …` or
// `origins[0] ("x"): …`. The form marks the input instead, so the name is left out.
const codesWithFieldName = new Set([
  "invalid_origin", "invalid_destination", "invalid_wallet_address", "invalid_url", "invalid_presets", "invalid_goal", "invalid_min_amount",
]);
const fieldName = /^\w+(\[\d+\] \(".*"\))?: /;

/**
 * @param {unknown} error anything but an ApiError or a Mistake is a bug, and is thrown again
 * @returns {Refusal}
 */
export function refusalWords(error) {
  if (error instanceof Mistake) return error.words;
  if (!(error instanceof ApiError)) throw error;
  const reason = codesWithFieldName.has(error.code) ? error.detail.replace(fieldName, "") : error.detail;
  return { title: error.title, detail: reason.replace(/^./, (first) => first.toUpperCase()), ...wordsByCode[error.code] };
}

/**
 * A `catch` handler that ignores API failures, for background work that will be tried again.
 * @param {unknown} error anything but an ApiError is a bug, and is thrown again
 * @returns {undefined}
 */
export function ignoreRefusal(error) {
  if (!(error instanceof ApiError)) throw error;
}

/**
 * Makes a `catch` handler that replaces the text of one failure, for a form in which that failure has a special
 * meaning.
 * @type {(code: string, words: Partial<Refusal>) => (error: unknown) => never}
 */
export const reword = (code, words) => (error) => {
  throw refusedAs(error, code) ? new Mistake({ ...refusalWords(error), ...words }) : error;
};

/** @type {(error: unknown, code: string) => boolean} */
export const refusedAs = (error, code) => error instanceof ApiError && error.code === code;
