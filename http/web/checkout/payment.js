import { ApiError, call } from "../shared/api.js";
import { sleep } from "../shared/time.js";
import { failureWords, notArrived, signingFailure } from "./words.js";

/** @import { Words } from "../shared/components.js" */
/** @import { Bill } from "./config.js" */
/** @import { Connection, Offer, Payer } from "./wallets.js" */

/**
 * @typedef {object} Sending A transaction that a wallet was given, and did not plainly refuse.
 * @property {number} at
 * @property {string | null} [signature] if the wallet told it
 * @property {boolean} [hinted] whether the service has the signature
 * @property {boolean} [held] whether the service has since called the payment under way
 */

const shortestGap = 2_000;
const longestGap = 15_000;
// By then a transaction has landed and been seen, or never will be. Only then is a second one safe.
const landingTime = 120_000;

/** One intent on its way to being paid, from this page or from anywhere else. */
export class Payment {
  /** What the wallet is doing, in words. No second attempt starts while this is set. */
  activity = "";
  /** @type {Words | null} */
  failure = null;
  /** The name of the wallet whose transaction grew too old, if the last one did. */
  tooSlow = "";
  /** @type {number | null} the amount of SOL that the present quote has replaced */
  earlierQuote = null;
  /** Whether the last look at the status failed. */
  unreachable = false;
  /** Whether the service has said that only a new intent will do. */
  outdated = false;

  #changed;
  #expiredAt = 0;
  #gap = shortestGap;
  #looksBegun = 0;
  #lookLearnt = 0;
  #handedOver = false;
  #stopped = false;

  /**
   * @param {Bill} bill
   * @param {() => void} changed
   * @param {Sending | null} sending from before a reload
   */
  constructor(bill, changed, sending = null) {
    this.bill = bill;
    this.sending = sending;
    this.#changed = changed;
    if (sending) void this.#look();
    void this.#watch();
  }

  /** @returns {"due" | "doubtful" | "sent" | "processing" | "confirmed" | "expired"} */
  get stage() {
    const { status, underWay } = this.bill;
    if (status === "confirmed" || status === "processing") return status;
    if (underWay || this.sending?.signature) return "sent";
    if (this.activity) return "due";
    if (this.sending) return "doubtful";
    return status === "expired" ? "expired" : "due";
  }

  /** Whether money has left, or may have. */
  get committed() {
    return this.stage !== "due" && this.stage !== "expired";
  }

  stop() {
    this.#stopped = true;
  }

  /** The payer has gone to another window or app. The host page still waits to hear of the payment. */
  handOver() {
    this.#handedOver = true;
    this.#gap = shortestGap;
  }

  /** @param {Payer} payer */
  async payWith(payer) {
    if (this.activity || this.stage !== "due") return;
    [this.failure, this.tooSlow] = [null, ""];
    try {
      this.#begin(`Connecting to ${payer.name}…`);
      const connection = await payer.connect();
      this.#begin("Preparing the transfer…");
      const offer = await call("POST", this.#path(""), { account: connection.address });
      if (!this.committed) await this.#send(payer.name, connection, offer);
    } catch (error) {
      this.failure = failureWords(error);
      this.outdated = error instanceof ApiError && ["wallet_changed", "intent_expired"].includes(error.code);
    }
    this.#begin("");
    await this.#look();
  }

  /**
   * @param {string} name of the wallet
   * @param {Connection} connection
   * @param {Offer} offer
   */
  async #send(name, connection, offer) {
    // This is noted first, since the page may be gone by the time that the wallet answers.
    this.sending = { at: Date.now() };
    this.#begin(`Approve the transfer in ${name}…`);
    if (this.bill.tokenSymbol === "SOL") void this.#look(); // for the quote
    try {
      const signature = await connection.signAndSend(offer);
      this.sending = { at: Date.now(), signature };
    } catch (error) {
      const { kind, words } = signingFailure(error, this.bill.network);
      this.failure = words;
      this.sending = kind === "doubtful" ? { at: Date.now() } : null;
      if (kind === "too slow") this.tooSlow = name;
    }
  }

  /** @param {string} activity */
  #begin(activity) {
    this.activity = activity;
    this.#gap = shortestGap;
    this.#changed();
  }

  /** @param {string} rest */
  #path(rest) {
    return `/pay/${this.bill.intentId}${rest}`;
  }

  /** Looks ever more seldom while nothing happens, and not at all while nobody waits for the page. */
  async #watch() {
    let retryAfter = 0;
    while (this.stage !== "confirmed" && !this.#abandoned()) {
      await sleep(retryAfter);
      // The gap is read again and again, so that paying cuts a long one short.
      for (const start = performance.now(); performance.now() - start < this.#gap;) await sleep(250);
      if (!this.#handedOver) await visible();
      if (this.#stopped) return;
      retryAfter = await this.#look();
      this.#gap = Math.min(longestGap, this.#gap * (this.unreachable ? 2 : 1.02));
    }
  }

  /** @returns {Promise<number>} how long the service asked to be left alone */
  async #look() {
    const look = ++this.#looksBegun;
    const bill = (await this.#hint()) ?? (await call("GET", this.#path("/status")).catch((/** @type {ApiError} */ error) => error));
    // An answer that was overtaken must not undo a newer one.
    if (look < this.#lookLearnt) return 0;
    this.#lookLearnt = look;
    if (!(bill instanceof ApiError)) this.#learn(bill);
    else if (bill.status === 404) this.#learn({ ...this.bill, status: "expired", underWay: false });
    else this.unreachable = true;
    this.#changed();
    return bill instanceof ApiError ? bill.retryAfter : 0;
  }

  /**
   * Tells the service the signature, so that it hands out no second transaction. Each look tries
   * until that has worked.
   * @returns {Promise<Bill | null>}
   */
  async #hint() {
    const { sending } = this;
    if (!sending?.signature || sending.hinted) return null;
    const bill = await call("POST", this.#path("/hint"), { signature: sending.signature }).catch(() => null);
    sending.hinted ||= Boolean(bill);
    return bill;
  }

  /** @param {Bill} bill */
  #learn(bill) {
    const [before, wasCommitted] = [this.bill, this.committed];
    if (this.unreachable || bill.status !== before.status || bill.amountRaw !== before.amountRaw) this.#gap = shortestGap;
    if (bill.amountRaw !== before.amountRaw) this.earlierQuote = before.amountRaw;
    this.bill = bill;
    this.unreachable = false;
    if (bill.status === "expired") this.#expiredAt ||= Date.now();
    // A transaction that was seen can be dropped with its fork, and land again.
    if (bill.status === "processing") this.sending = { at: Date.now() };
    if (this.sending?.hinted && bill.underWay) this.sending.held = true;
    if (this.sending && !bill.underWay && !this.activity && (this.sending.held || Date.now() - this.sending.at > landingTime)) this.sending = null;
    if (wasCommitted && !this.committed) this.failure = notArrived;
  }

  /** A transaction made just before the intent expired may land after it. */
  #abandoned() {
    return this.stage === "expired" && this.#expiredAt > 0 && Date.now() - this.#expiredAt > landingTime;
  }
}

async function visible() {
  if (document.hidden) await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
}
