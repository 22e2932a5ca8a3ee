// An RPC server's rate limits, over rolling windows. A refused call is not counted.

const PUBLIC = { seconds: 10, all: 100, method: 40, historyMethod: 10 };
const HISTORY_METHODS = ["getSignaturesForAddress", "getTransaction"];

/** @typedef {"public" | "none" | number} Allowance */

/** One client's recent calls. */
export class Limiter {
  /** @type {{at: number, method: string}[]} oldest first */
  #served = [];

  /**
   * Counts a call if the limits allow it. Otherwise `refusal` says which limit it broke.
   * @param {Allowance} allowance @param {string} method
   * @returns {{refusal: string, headers: Record<string, number>}}
   */
  admit(allowance, method) {
    if (allowance === "none") return { refusal: "", headers: {} };
    const isPublic = allowance === "public";
    const { seconds, all } = isPublic ? PUBLIC : { seconds: 1, all: allowance };
    const ofMethod = !isPublic ? Infinity : HISTORY_METHODS.includes(method) ? PUBLIC.historyMethod : PUBLIC.method;

    const at = performance.now();
    this.#served = this.#served.filter((call) => at - call.at < seconds * 1000);
    const left = all - this.#served.length;
    const leftOfMethod = ofMethod - this.#served.filter((call) => call.method === method).length;
    const refusal = leftOfMethod <= 0 ? "Too many requests for a specific RPC call" : left <= 0 ? "Too many requests from your IP" : "";
    if (!refusal) this.#served.push({ at, method });

    const remaining = (/** @type {number} */ before) => Math.max(0, before - (refusal ? 0 : 1));
    const stated = {
      "x-ratelimit-rps-limit": all,
      "x-ratelimit-rps-remaining": remaining(left),
      "x-ratelimit-method-limit": ofMethod,
      "x-ratelimit-method-remaining": remaining(leftOfMethod),
    };
    return { refusal, headers: { ...(isPublic && stated), ...(refusal && { "Retry-After": seconds }) } };
  }
}
