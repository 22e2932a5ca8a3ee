import { byId } from "../shared/dom.js";

/**
 * @typedef {"mainnet" | "devnet" | null} Network null while the service does not know
 * @typedef {object} Bill A payment intent, as GET /pay/:intentId/status returns it.
 * @property {string} intentId
 * @property {"requires_action" | "processing" | "confirmed" | "expired"} status
 * @property {boolean} underWay whether a transaction that the service knows of can still be confirmed
 * @property {Network} network
 * @property {string | null} txSignature
 * @property {number} amountUsdc
 * @property {number | null} amountRaw known once a wallet has asked for the transaction
 * @property {number} underpaidRaw the sum of the transfers that were too small to pay the intent
 * @property {string} tokenSymbol
 * @property {string | null} name
 * @property {string | null} message
 * @property {boolean} public whether the supporter agreed that name and message be shown
 * @property {string | null} destination set only for a payout
 * @property {string} payUrl
 * @property {string} checkoutUrl
 */

/**
 * @type {{
 *   theme: string,
 *   network: Network,
 *   problem: import("../shared/api.js").Failure | null,
 *   creatorId: string,
 *   creatorName: string,
 *   creatorAddress: string | null,
 *   presets: number[],
 *   thanks: string | null,
 *   showsSupporters: boolean,
 *   mints: Record<string, string>,
 *   intent: Bill | null,
 * }}
 */
export const config = JSON.parse(byId("config").textContent ?? "");

export const parameters = new URLSearchParams(location.search);

/**
 * Whether the payer came here from another checkout page. That page is watching this intent, so this page must not
 * open a different one.
 */
export const continued = parameters.has("continued");
