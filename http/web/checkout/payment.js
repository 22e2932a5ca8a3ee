import { ApiError, call } from "../shared/api.js";
import { connect } from "../shared/wallets.js";
import { signAndSend } from "./wallets.js";
import { failureWords } from "./words.js";

/** @import { Words } from "../shared/components.js" */
/** @import { Bill } from "./config.js" */
/** @import { Wallet } from "../shared/wallets.js" */

const shortestGap = 2_000;
const longestGap = 15_000;
// A transaction can land for about 90 seconds after it is made. Only then is a second one safe.
const landingTime = 150_000;

/** One intent on its way to being paid, from this page or from anywhere else. */
export class Payment {
  /** What the wallet is doing, in words. No second attempt starts while this is set. */
  activity = "";
  /** @type {Words | null} */
  failure = null;
  /** Whether the last look at the status failed. */
  unreachable = false;
  /** Whether the service has said that only a new intent will do. */
  outdated = false;

  #changed;
  #sentAt = 0;
  #expiredAt = 0;
  #gap = shortestGap;
  #stopped = false;

  /**
   * @param {Bill} bill
   * @param {() => void} changed
   */
  constructor(bill, changed) {
    this.bill = bill;
    this.#changed = changed;
    void this.#watch();
  }

  /** @returns {"due" | "sent" | "processing" | "confirmed" | "expired"} */
  get stage() {
    const { status } = this.bill;
    if (status === "confirmed" || status === "processing") return status;
    if (this.#sentAt) return "sent";
    return status === "expired" && !this.activity ? "expired" : "due";
  }

  stop() {
    this.#stopped = true;
  }

  /** @param {Wallet} wallet */
  async payWith(wallet) {
    if (this.activity || this.stage !== "due") return;
    let signing = false;
    this.failure = null;
    try {
      this.#begin(`Connecting to ${wallet.name}…`);
      const account = await connect(wallet);
      this.#begin("Preparing the transfer…");
      const offer = await call("POST", this.#path(""), { account: account.address });
      this.#begin(`Approve the transfer in ${wallet.name}…`);
      signing = true;
      const signature = await signAndSend(wallet, account, offer);
      this.#sentAt = Date.now();
      this.#gap = shortestGap;
      // The hint only saves time: the service finds the payment without it.
      call("POST", this.#path("/hint"), { signature }).catch(() => {});
    } catch (error) {
      this.failure = failureWords(error, signing);
      this.outdated = error instanceof ApiError && ["Wallet changed", "Intent expired"].includes(error.title);
    }
    this.#begin("");
  }

  /** @param {string} activity */
  #begin(activity) {
    this.activity = activity;
    if (activity) this.#gap = shortestGap;
    this.#changed();
  }

  /** @param {string} rest */
  #path(rest) {
    return `/pay/${this.bill.intentId}${rest}`;
  }

  /** Looks ever more seldom while nothing happens, and not at all while nobody sees the page. */
  async #watch() {
    let retryAfter = 0;
    while (this.stage !== "confirmed" && !this.#abandoned()) {
      await sleep(retryAfter);
      // The gap is read again and again, so that paying cuts a long one short.
      for (let waited = 0; waited < this.#gap; waited += 500) await sleep(500);
      await visible();
      if (this.#stopped) return;
      retryAfter = await this.#look();
      this.#gap = Math.min(longestGap, this.#gap * (this.unreachable ? 2 : 1.02));
      this.#changed();
    }
  }

  /** @returns {Promise<number>} how long the service asked to be left alone */
  async #look() {
    try {
      this.#learn(await call("GET", this.#path("/status")));
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      if (error.status !== 404) {
        this.unreachable = true;
        return error.retryAfter;
      }
      this.#learn({ ...this.bill, status: "expired" });
    }
    return 0;
  }

  /** @param {Bill} bill */
  #learn(bill) {
    if (this.unreachable || bill.status !== this.bill.status || bill.amountRaw !== this.bill.amountRaw) this.#gap = shortestGap;
    this.bill = bill;
    this.unreachable = false;
    if (bill.status === "expired") this.#expiredAt ||= Date.now();
    if (bill.status === "processing") this.#sentAt = Date.now();
    if (this.stage === "sent" && Date.now() - this.#sentAt > landingTime) {
      this.#sentAt = 0;
      this.failure = { title: "The transfer has not arrived", detail: "If your wallet shows it as sent, it will still count, so do not pay again. If it failed, try again." };
    }
  }

  /** A transaction made just before the intent expired may land after it. */
  #abandoned() {
    return this.stage === "expired" && this.#expiredAt > 0 && Date.now() - this.#expiredAt > landingTime;
  }
}

/** @param {number} milliseconds */
const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

async function visible() {
  if (document.hidden) await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
}
