import { ApiError } from "../../shared/api.js";
import { h } from "../../shared/dom.js";
import { readDollars, tokens } from "../../shared/money.js";
import { confirmAddress, toastAddressAccepted } from "../parts/address.js";
import { badge, card, empty, figures, row, rows } from "../parts/blocks.js";
import { field, form, verbatim } from "../parts/form.js";
import { masked, usd, when } from "../parts/format.js";
import { region } from "../parts/region.js";
import { refusedAs } from "../parts/words.js";
import { api, freshUser } from "../session.js";
import { theme } from "../theme.js";
import { listReceipts, transactionLink } from "./transfers.js";

/** @import { Receipt } from "./transfers.js" */
/**
 * @typedef {object} Payout
 * @property {string} id
 * @property {number} amountUSDC
 * @property {number} sentUSDC all that left the wallet for it
 * @property {keyof typeof statuses} status
 * @property {string} date
 * @property {string} destination
 * @property {string} checkoutUrl
 * @property {string | null} txSignature
 */
/** @typedef {{totalTipsUSD: number, totalWithdrawnUSD: number, balance: number, wallet: {SOL: number}}} Balance */

const statuses = /** @type {const} */ ({
  pending: ["Awaiting signature", "accent"], processing: ["Confirming", "accent"], completed: ["Completed", "good"], failed: ["Not sent", ""],
});
const watchEvery = 3000;

/** @returns {Promise<Payout[]>} */
const listPayouts = async () => (await api("GET", "/payouts/history")).history;

/** @returns {Promise<Balance | "no wallet" | "no chain">} */
async function loadBalance() {
  if (!(await freshUser()).walletPublicKey) return "no wallet";
  return api("GET", "/payouts/balance").catch((error) => (refusedAs(error, "payments_not_set_up") ? "no chain" : Promise.reject(error)));
}

/** @param {Payout} payout */
const sentDifferentAmount = ({ amountUSDC, sentUSDC }) => sentUSDC > 0 && sentUSDC !== amountUSDC;

/** @returns {Promise<[Payout[], Receipt[]]>} */
async function loadHistory() {
  const all = await listPayouts();
  return [all, all.some(sentDifferentAmount) ? (await listReceipts()).items : []];
}

/** @type {(payout: Payout, receipts: Receipt[]) => HTMLElement} */
function payoutRow(payout, receipts) {
  const { id, amountUSDC, sentUSDC, status, date, destination, checkoutUrl, txSignature } = payout;
  const others = receipts.filter(({ intentId }) => intentId === id).reverse();
  const [words, tone] = statuses[status];
  const link = { href: `${checkoutUrl}&theme=${theme()}`, target: "_blank" };
  return row({
    title: [usd(amountUSDC), badge(words, tone), sentDifferentAmount(payout) && badge(sentUSDC > amountUSDC ? "More was sent" : "Too little was sent", "warn")],
    remark: sentDifferentAmount(payout) && `In all, ${tokens(sentUSDC, "USDC")} left your wallet for this payout.`,
    notes: [h("span", { title: destination }, `To ${masked(destination)}`), when(date), txSignature && transactionLink(txSignature),
      ...others.map((one) => transactionLink(one.txSignature, `${one.kind === "extra" ? "Further" : "Short"} payment of ${tokens(one.receivedRaw, one.tokenSymbol)}`))],
    end: status === "pending" && h("a", { class: "button compact primary", ...link, "aria-label": `Sign the payout of ${usd(amountUSDC)}` }, "Sign"),
  });
}

export function payouts() {
  /** @type {Payout[]} */
  let shown = [];
  const history = region(loadHistory, ([all, receipts]) => {
    shown = all;
    return all.length ? rows(all.map((payout) => payoutRow(payout, receipts))) : empty("clock", "No payouts yet", "Those that you start appear here.");
  });

  // The form is outside the balance's region, so that reloading the balance does not clear what the user is
  // typing.
  const withdrawal = card({ title: "New payout", lead: "You sign it with your own wallet, within 30 minutes." },
    form({ submit: "Start payout", send },
      h("div", { class: "pairs uneven" },
        field("Amount in USDC", { name: "amount", inputmode: "decimal", autocomplete: "off", placeholder: "0.00" }),
        field("Destination", { ...verbatim, name: "destination" }, "A Solana address that accepts USDC. To reach a bank, use an off-ramp’s deposit address."))));
  withdrawal.hidden = true;

  const balance = region(loadBalance, (funds) => {
    withdrawal.hidden = typeof funds === "string";
    if (funds === "no wallet") {
      return h("div", { class: "card" }, empty("wallet", "No wallet yet", "Your balance is what your own wallet holds.", h("a", { class: "button primary", href: "#/setup" }, "Add your wallet")));
    }
    if (funds === "no chain") {
      return h("div", { class: "card" }, empty("wallet", "Payments are not set up", "Tips, balances and payouts begin once this service is started with --solana-rpc."));
    }
    return figures({
      "USDC in wallet": usd(funds.balance), "SOL in wallet": funds.wallet.SOL.toLocaleString("en-US", { maximumFractionDigits: 4 }),
      "Total earned": usd(funds.totalTipsUSD), "Paid out": usd(funds.totalWithdrawnUSD),
    });
  });

  /** @type {(values: Record<string, string>, element: HTMLFormElement) => Promise<void>} */
  async function send(values, element) {
    const [amountUSDC, destination] = [readDollars(values.amount), values.destination.trim()];
    if (!amountUSDC) throw new ApiError(400, { code: "invalid_amount", error: "Invalid amount" });
    const accepted = await confirmAddress(destination, "destination", "Use it anyway");
    if (!accepted) return;
    const { warnings } = await api("POST", "/payouts/withdraw", { amountUSDC, destination });
    element.reset();
    toastAddressAccepted("The payout is ready for you to sign.", accepted, warnings);
    await history.reload();
    history.element.querySelector("a")?.focus();
  }

  // Poll, because a payout is signed in another tab or on a phone. A failed poll is ignored, and the next one
  // tries again.
  async function watch() {
    if (!history.element.isConnected) return;
    if (!document.hidden && shown.some(({ status }) => status === "pending" || status === "processing")) {
      const now = await listPayouts().catch(() => shown);
      if (JSON.stringify(now) !== JSON.stringify(shown)) await Promise.all([history.reload(), balance.reload()]);
    }
    setTimeout(watch, watchEvery);
  }
  setTimeout(watch, watchEvery);

  return [balance.element, withdrawal, card({ title: "History" }, history.element)];
}
