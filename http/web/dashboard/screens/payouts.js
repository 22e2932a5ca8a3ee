import { h } from "../../shared/dom.js";
import { readDollars, tokens } from "../../shared/money.js";
import { badge, card, empty, figures, row, rows } from "../parts/blocks.js";
import { field, form, verbatim } from "../parts/form.js";
import { masked, usd, when } from "../parts/format.js";
import { region } from "../parts/region.js";
import { toast } from "../parts/toast.js";
import { refusedAs } from "../parts/words.js";
import { api, freshUser } from "../session.js";
import { theme } from "../theme.js";

/** @typedef {{id: string, amountUSDC: number, status: keyof typeof statuses, date: string, destination: string, checkoutUrl: string}} Payout */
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
  return api("GET", "/payouts/balance").catch((error) => (refusedAs(error, "Payments are not set up") ? "no chain" : Promise.reject(error)));
}

/** @param {Payout} payout */
function payoutRow({ amountUSDC, status, date, destination, checkoutUrl }) {
  const [words, tone] = statuses[status];
  const link = { href: `${checkoutUrl}&theme=${theme()}`, target: "_blank" };
  return row({
    title: [usd(amountUSDC), badge(words, tone)],
    notes: [h("span", { title: destination }, `To ${masked(destination)}`), when(date)],
    end: status === "pending" && h("a", { class: "button compact primary", ...link, "aria-label": `Sign the payout of ${usd(amountUSDC)}` }, "Sign"),
  });
}

export function payouts() {
  /** @type {Payout[]} */
  let shown = [];
  const history = region(listPayouts, (all) => {
    shown = all;
    return all.length ? rows(all.map(payoutRow)) : empty("clock", "No payouts yet", "Those that you start appear here.");
  });

  // It outlives a reload of the balance, which so never takes away what is being typed.
  const withdrawal = card({ title: "New payout", lead: "You sign it with your own wallet, within 30 minutes." },
    form({ submit: "Start payout", send },
      h("div", { class: "pairs uneven" },
        field("Amount in USDC", { name: "amount", inputmode: "decimal", autocomplete: "off", placeholder: "0.00" }),
        field("Destination", { ...verbatim, name: "destination" }, "A Solana address that accepts USDC. Banks are not offered."))));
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
      "USDC in wallet": usd(funds.balance), "SOL in wallet": tokens(Number(funds.wallet.SOL.toFixed(4)), "SOL"),
      "Total earned": usd(funds.totalTipsUSD), "Paid out": usd(funds.totalWithdrawnUSD),
    });
  });

  /** @type {(values: Record<string, string>, element: HTMLFormElement) => Promise<void>} */
  async function send({ amount, destination }, element) {
    await api("POST", "/payouts/withdraw", { amountUSDC: readDollars(amount) ?? "0", destination });
    element.reset();
    toast("The payout is ready for you to sign.");
    await history.reload();
    history.element.querySelector("a")?.focus();
  }

  // A payout is signed in another tab or on a phone. A look that fails is made up for by the next.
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
