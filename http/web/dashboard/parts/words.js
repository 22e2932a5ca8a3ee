// The API words its refusals for developers. These are for the creator.
import { ApiError } from "../../shared/api.js";

/** @typedef {{title: string, detail: string, field?: string}} Refusal `field` names the input at fault. */

/** A refusal that the dashboard words itself. */
export class Mistake extends Error {
  /** @param {Refusal} words */
  constructor(words) {
    super(words.title);
    this.words = words;
  }
}

/** @type {Record<string, Partial<Refusal> | undefined>} */
const plainer = {
  "Account not found": { title: "No account has this email", detail: "Check the spelling.", field: "email" },
  "Email already in use": { detail: "Sign in instead. If you never registered it, sign in with an emailed code and reclaim it.", field: "email" },
  "Invalid credentials": { title: "Wrong email or password", detail: "Check both, and try again.", field: "password" },
  "Invalid or expired code": { title: "That code did not work", detail: "Use the newest one. It lasts 10 minutes.", field: "code" },
  "Invalid walletAddress": { title: "That address cannot be used", field: "walletAddress" },
  "Invalid signature": { title: "The signature was not accepted", detail: "It may be too old. Connect the wallet and sign again." },
  "Invalid solDomain": { title: "That is not a .sol name", detail: "Write it like ann.sol, in at most 64 characters.", field: "solDomain" },
  "Invalid twitterHandle": { title: "Check the X handle", detail: "It can have 64 characters.", field: "twitterHandle" },
  "Invalid discordHandle": { title: "Check the Discord handle", detail: "It can have 64 characters.", field: "discordHandle" },
  "Invalid name": { title: "Check the name", field: "name" },
  "Invalid origin": { title: "That origin cannot be allowed", field: "origin" },
  "Invalid handle": { title: "That handle cannot be used", detail: "Use 3 to 30 of the letters a to z, digits, _ and -.", field: "handle" },
  "Handle already in use": { title: "That handle is taken", field: "handle" },
  "Email not verified": { title: "Verify your email first", detail: "You can do that under Profile." },
  "Invalid bio": { title: "The bio is too long", detail: "It can have 500 characters.", field: "bio" },
  "Invalid thanks": { title: "The thank-you message is too long", detail: "It can have 280 characters.", field: "thanks" },
  "Invalid presets": { title: "Check the amounts" },
  "Invalid goal": { title: "Check the goal", field: "goalTitle" },
  "Invalid picture": { title: "Choose another picture" },
  "Invalid url": { title: "That URL cannot be used", field: "url" },
  "Invalid minAmount": { title: "Check the least amount", field: "minAmount" },
  "Invalid hiddenWords": { title: "Check the words to hide", detail: "There can be 100, of 50 characters each.", field: "hiddenWords" },
  "Webhook not found": { title: "This webhook is already deleted", detail: "Reload the page to see the others." },
  "Delivery not found": { title: "This delivery has left the log", detail: "Only the last 50 tries are kept." },
  "Invalid amount": { title: "Enter an amount", detail: "Write it in dollars, like 20 or 7.50, up to 100000.", field: "amount" },
  "Invalid destination": { title: "Check the destination", field: "destination" },
  "Insufficient Balance": { title: "Not enough USDC", field: "amount" },
  "API key not found": { title: "This key is already revoked", detail: "Reload the page to see the others." },
  "Session not found": { title: "This session has already ended", detail: "Reload the page to see the others." },
  "Second factor required": { title: "Nothing was changed", detail: "This takes your second factor. Try again when you have it at hand." },
  "Invalid or expired ticket": { title: "That took too long", detail: "A sign-in has 10 minutes to finish. Start again." },
  "Invalid passkey": { title: "That passkey was not accepted" },
  "Passkey not found": { title: "This passkey is already removed", detail: "Reload the page to see the others." },
  "No second factor set": { title: "That factor is gone", detail: "It was changed elsewhere. Reload the page." },
  "Registration is closed": { field: "email" },
  "Invalid email": { title: "Check the email", field: "email" },
  "Too many requests": { title: "Too many tries" },
  "Too many failed attempts. Account locked for 15 minutes.": { title: "Too many wrong codes" },
};

/**
 * @param {unknown} error anything but an ApiError or a Mistake is a bug, and is thrown again
 * @returns {Refusal}
 */
export function refusalWords(error) {
  if (error instanceof Mistake) return error.words;
  if (!(error instanceof ApiError)) throw error;
  if (error.detail === "currentPassword is wrong.") return { title: "Wrong password", detail: "That is not your current password.", field: "currentPassword" };
  const detail = error.detail.replace(/^(origins\[\d+\] \(".*"\)|destination|walletAddress|url|presets|goal|minAmount): /, "").replace(/^./, (first) => first.toUpperCase());
  return { title: error.title.startsWith("Invalid payload") ? "Check your details" : error.title, detail, ...plainer[error.title] };
}

/**
 * For work in the background that will be tried again.
 * @param {unknown} error anything but an ApiError is a bug, and is thrown again
 * @returns {undefined}
 */
export function ignoreRefusal(error) {
  if (!(error instanceof ApiError)) throw error;
}

/**
 * For `catch`, where a refusal means something else than it usually does.
 * @type {(title: string, words: Partial<Refusal>) => (error: unknown) => never}
 */
export const reword = (title, words) => (error) => {
  throw refusedAs(error, title) ? new Mistake({ ...refusalWords(error), ...words }) : error;
};

/** @type {(error: unknown, title: string) => boolean} */
export const refusedAs = (error, title) => error instanceof ApiError && error.title === title;
