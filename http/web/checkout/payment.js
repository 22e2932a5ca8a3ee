import { ApiError, call } from "../shared/api.js";
import { sleep } from "../shared/time.js";
import { failureWords, notArrived, signingFailure } from "./words.js";

/** @import { Words } from "../shared/components.js" */
/** @import { Bill } from "./config.js" */
/** @import { Connection, Offer, Payer } from "./wallets.js" */

/**
 * @typedef {object} Sending A transaction that a wallet was given and may have sent.
 * @property {number} at
 * @property {number} [height] its lastValidBlockHeight, if the wallet returned a signature
 * @property {string | null} [signature] if the wallet returned one
 * @property {boolean} [hinted] whether the service has the signature
 * @property {boolean} [held] whether the service has reported `underWay` since it got the signature
 */

const shortestInterval = 2_000;
const longestInterval = 15_000;
// After this time, a transaction has either been seen on the chain or can never get there. Only then is it safe to
// send a second one.
const transactionLifetime = 120_000;

/** Tracks one intent until it is paid, whether from this page or from somewhere else. */
export class Payment {
  /** What the wallet is doing, in words. No second attempt starts while this is set. */
  activity = "";
  /** @type {Words | null} */
  failure = null;
  /** The wallet's name, if the last transaction expired before the user approved it. */
  tooSlow = "";
  /** @type {number | null} the amount of SOL in the previous quote */
  earlierQuote = null;
  /** Whether the last status request failed. */
  unreachable = false;
  /** Whether the service has said that this intent can no longer be paid, so that a new one is needed. */
  outdated = false;
  /** Whether the last attempt was refused because a wallet somewhere else can still send a transaction. */
  openElsewhere = false;
  /** @type {{payer: Payer, text: string, keys: string[]} | null} what the user must read before the wallet is asked to sign */
  warning = null;

  /** @type {Set<string>} the warnings that the user has chosen to go past, each as the wallet's address and the code */
  #accepted = new Set();
  #changed;
  #expiredAt = 0;
  #interval = shortestInterval;
  #pollsStarted = 0;
  #lastPollApplied = 0;
  #handedOver = false;
  #stopped = false;

  /**
   * @param {Bill} bill
   * @param {() => void} changed
   * @param {Sending | null} sending from before a reload
   * @param {number} unsent from before a reload
   */
  constructor(bill, changed, sending = null, unsent = 0) {
    this.bill = bill;
    this.sending = sending;
    /**
     * The lastValidBlockHeight of a transaction that this page knows will not land, or 0. While any other
     * transaction of the intent can land, the service gives this page no new one. Even the same transaction
     * can land twice, because a wallet adds a new priority fee each time that it signs.
     */
    this.unsent = unsent;
    this.#changed = changed;
    if (sending) void this.#poll();
    void this.#keepPolling();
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

  /** Whether the payment has been sent, or may have been sent. */
  get committed() {
    return this.stage !== "due" && this.stage !== "expired";
  }

  stop() {
    this.#stopped = true;
  }

  /**
   * Records that the payer has gone to another window or app. Polling then continues while this tab is hidden,
   * because the host page still waits for the result.
   */
  handOver() {
    this.#handedOver = true;
    this.#interval = shortestInterval;
  }

  /** @param {Payer} payer */
  async payWith(payer) {
    if (this.activity || this.stage !== "due") return;
    [this.failure, this.tooSlow, this.warning, this.openElsewhere] = [null, "", null, false];
    try {
      this.#setActivity(`Connecting to ${payer.name}…`);
      const connection = await payer.connect();
      this.#setActivity("Preparing the transfer…");
      /** @type {Offer} */
      const offer = await call("POST", this.#path(""), { account: connection.address, replaces: this.unsent });
      this.unsent = offer.lastValidBlockHeight;
      const warnings = offer.warnings ?? []; // a node of an older release sends none
      const keys = warnings.map(({ code }) => `${connection.address} ${code}`);
      if (keys.some((key) => !this.#accepted.has(key))) this.warning = { payer, keys, text: warnings.map(({ message }) => message).join(" ") };
      else if (!this.committed) await this.#send(payer.name, connection, offer);
    } catch (error) {
      this.failure = failureWords(error);
      this.outdated = error instanceof ApiError && ["wallet_changed", "intent_expired"].includes(error.code);
      this.openElsewhere = error instanceof ApiError && error.code === "earlier_transaction_valid";
    }
    this.#setActivity("");
    await this.#poll();
  }

  /** Goes past the warning. It asks for a new transaction, because the last one may have expired meanwhile. */
  async tryAnyway() {
    if (!this.warning) return;
    for (const key of this.warning.keys) this.#accepted.add(key);
    await this.payWith(this.warning.payer);
  }

  dismissWarning() {
    this.warning = null;
    this.#changed();
  }

  /**
   * @param {string} name of the wallet
   * @param {Connection} connection
   * @param {Offer} offer
   */
  async #send(name, connection, offer) {
    // Record the attempt first, because the page may be closed or reloaded before the wallet answers.
    [this.sending, this.unsent] = [{ at: Date.now() }, 0];
    this.#setActivity(`Approve the transfer in ${name}…`);
    if (this.bill.tokenSymbol === "SOL") void this.#poll(); // to show the quoted amount of SOL
    try {
      const signature = await connection.signAndSend(offer);
      this.sending = { at: Date.now(), signature, height: offer.lastValidBlockHeight };
    } catch (error) {
      const { kind, words } = signingFailure(error, this.bill.network);
      this.failure = words;
      this.sending = kind === "doubtful" ? { at: Date.now() } : null;
      if (kind !== "doubtful") this.unsent = offer.lastValidBlockHeight;
      if (kind === "too slow") this.tooSlow = name;
    }
  }

  /** @param {string} activity */
  #setActivity(activity) {
    this.activity = activity;
    this.#interval = shortestInterval;
    this.#changed();
  }

  /** @param {string} rest */
  #path(rest) {
    return `/pay/${this.bill.intentId}${rest}`;
  }

  /**
   * Polls the status. The interval grows while nothing changes. Polling pauses while the tab is hidden, unless
   * handOver was called.
   */
  async #keepPolling() {
    let retryAfter = 0;
    while (this.stage !== "confirmed" && !this.#canStopPolling()) {
      await sleep(retryAfter);
      // Sleep in short steps, so that starting a payment shortens a long interval at once.
      for (const start = performance.now(); performance.now() - start < this.#interval;) await sleep(250);
      if (!this.#handedOver) await untilVisible();
      if (this.#stopped) return;
      retryAfter = await this.#poll();
      this.#interval = Math.min(longestInterval, this.#interval * (this.unreachable ? 2 : 1.02));
    }
  }

  /**
   * Fetches the status once.
   * @returns {Promise<number>} the service's Retry-After in milliseconds, or 0
   */
  async #poll() {
    const number = ++this.#pollsStarted;
    const bill = (await this.#sendSignature()) ?? (await call("GET", this.#path("/status")).catch((/** @type {ApiError} */ error) => error));
    // Ignore an answer that arrives after the answer to a later request.
    if (number < this.#lastPollApplied) return 0;
    this.#lastPollApplied = number;
    if (!(bill instanceof ApiError)) this.#update(bill);
    else if (bill.status === 404) this.#update({ ...this.bill, status: "expired", underWay: false });
    else this.unreachable = true;
    this.#changed();
    return bill instanceof ApiError ? bill.retryAfter : 0;
  }

  /**
   * Sends the signature to the service, so that the service does not build a second transaction. Every poll
   * tries again until this has succeeded.
   * @returns {Promise<Bill | null>}
   */
  async #sendSignature() {
    const { sending } = this;
    if (!sending?.signature || sending.hinted) return null;
    const bill = await call("POST", this.#path("/hint"), { signature: sending.signature }).catch(() => null);
    sending.hinted ||= Boolean(bill);
    return bill;
  }

  /** @param {Bill} bill */
  #update(bill) {
    const [before, wasCommitted] = [this.bill, this.committed];
    if (this.unreachable || bill.status !== before.status || bill.amountRaw !== before.amountRaw) this.#interval = shortestInterval;
    if (bill.amountRaw !== before.amountRaw) this.earlierQuote = before.amountRaw;
    this.bill = bill;
    this.unreachable = false;
    if (bill.status === "expired") this.#expiredAt ||= Date.now();
    // A transaction that was seen can be dropped with its fork, and still be confirmed later.
    if (bill.status === "processing") this.sending = { at: Date.now() };
    if (this.sending?.hinted && bill.underWay) this.sending.held = true;
    if (this.sending && !bill.underWay && !this.activity && (this.sending.held || Date.now() - this.sending.at > transactionLifetime)) {
      // The service lets go of a signature when the transaction has failed on the chain, or has expired.
      if (this.sending.held) this.unsent = this.sending.height ?? 0;
      this.sending = null;
    }
    if (wasCommitted && !this.committed) this.failure = notArrived;
  }

  /**
   * Whether polling can stop. It continues for a while after expiry, because a transaction that was built just
   * before then can still be confirmed.
   */
  #canStopPolling() {
    return this.stage === "expired" && this.#expiredAt > 0 && Date.now() - this.#expiredAt > transactionLifetime;
  }
}

async function untilVisible() {
  if (document.hidden) await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
}
