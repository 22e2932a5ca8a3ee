// The lists of money that moved: tips, and receipts. A receipt is a transfer for a tip or a payout that was too
// small, or came after the payment, or a tip that was found again after a restore.
import { h } from "../../shared/dom.js";
import { explorerLink } from "../../shared/explorer.js";
import { tokens } from "../../shared/money.js";
import { network } from "../network.js";
import { action } from "../parts/action.js";
import { badge, mono, row } from "../parts/blocks.js";
import { masked, usd, when } from "../parts/format.js";
import { pagedCard } from "../parts/pages.js";
import { toast } from "../parts/toast.js";
import { api } from "../session.js";

/** @import { Page } from "../parts/pages.js" */
/**
 * @typedef {{receivedRaw: number, tokenSymbol: string, sender: string, timestamp: string, txSignature: string, intentId: string | null}} Transfer
 * @typedef {Transfer & {amountUsdc: number, amountRaw: number, late: boolean, name: string | null, message: string | null, public: boolean, hidden: boolean, cursor: string}} Tip
 * @typedef {Transfer & {kind: "under" | "extra" | "recovered", expectedRaw: number, destination: string | null}} Receipt
 */

/** @type {(path: string, name: string) => (cursor?: string) => Promise<Page<any>>} */
const lister = (path, name) => async (cursor) => {
  const reply = await api("GET", cursor === undefined ? path : `${path}?${new URLSearchParams({ cursor })}`);
  return { items: reply[name], hasMore: reply.hasMore, nextCursor: reply.nextCursor };
};

/** @type {(cursor?: string) => Promise<Page<Tip>>} */
export const listTips = lister("/creators/tips", "events");

/** @type {(cursor?: string) => Promise<Page<Receipt>>} */
export const listReceipts = lister("/creators/receipts", "receipts");

/** @type {(signature: string, label?: string) => HTMLElement} */
export const transactionLink = (signature, label = "Transaction") =>
  h("a", { href: explorerLink(signature, network), target: "_blank", rel: "noreferrer", "aria-label": `${label} ${masked(signature)}, in Solana Explorer` }, label);

/**
 * Says whether others may see a tip's name and message, and lets the creator hide them.
 * @param {Tip} tip
 */
function visibility(tip) {
  if (!tip.public) return { state: Boolean(tip.name || tip.message) && badge("Private") };
  const state = badge("");
  const toggle = action("", async () => {
    const hidden = !tip.hidden;
    await api("PATCH", `/creators/tips/${tip.cursor}`, { hidden });
    tip.hidden = hidden;
    show();
    toast(hidden ? "The tip is hidden from your page." : "The tip is public again.");
  }, { look: "link" });
  function show() {
    state.textContent = tip.hidden ? "Hidden" : "Public";
    state.classList.toggle("accent", !tip.hidden);
    toggle.textContent = tip.hidden ? "Show" : "Hide";
    toggle.ariaLabel = `${toggle.textContent} the tip of ${usd(tip.amountUsdc)} from ${tip.name ?? masked(tip.sender)}`;
  }
  show();
  return { state, toggle };
}

/** @param {Tip} tip */
function tipRow(tip) {
  const { name, sender, message, timestamp, txSignature, amountUsdc, amountRaw, receivedRaw, tokenSymbol, late } = tip;
  const { state, toggle } = visibility(tip);
  const over = receivedRaw > amountRaw;
  return row({
    title: [name && h("bdi", {}, name), mono(masked(sender)), state, over && badge("Paid more", "warn"), late && badge("Paid late", "warn")],
    quote: message,
    remark: [
      over && `${tokens(receivedRaw, tokenSymbol)} arrived, though ${tokens(amountRaw, tokenSymbol)} was asked. Your totals count ${usd(amountUsdc)}.`,
      late && `It came over five minutes after its price was quoted, so it may be worth more or less than ${usd(amountUsdc)}.`,
    ].filter(Boolean).join(" "),
    notes: [when(timestamp), tokens(receivedRaw, tokenSymbol), transactionLink(txSignature), toggle],
    end: h("strong", { class: "amount" }, usd(amountUsdc)),
  });
}

const recoveredWords = [
  "A recovered tip",
  "This tip was found on Solana after the service was restored from a backup. The money is in your wallet. The supporter’s name and message are lost, and your totals leave it out.",
];

/** @param {Receipt} receipt */
function receiptRow({ kind, receivedRaw, expectedRaw, tokenSymbol, sender, destination, timestamp, txSignature }) {
  const [received, expected] = [receivedRaw, expectedRaw].map((amount) => tokens(amount, tokenSymbol));
  const [title, remark] = kind === "recovered" ? recoveredWords : (destination ? {
    under: ["Too little for a payout", `${received} left your wallet, though the payout was for ${expected}.`],
    extra: ["A payout was sent again", `The payout of ${expected} was already sent, and ${received} more left your wallet.`],
  } : {
    under: ["Too little for a tip", `${received} reached your wallet, though ${expected} was asked.`],
    extra: ["A tip was paid again", `The tip of ${expected} was already paid, and ${received} more reached your wallet.`],
  })[kind];
  const party = destination ?? sender;
  return row({
    title: [title],
    remark,
    notes: [when(timestamp), h("span", { title: party }, `${destination ? "To" : "From"} ${masked(party)}`), transactionLink(txSignature)],
    end: h("strong", { class: "amount" }, `${destination ? "−" : "+"}${received}`),
  });
}

export const recentTips = () => pagedCard({ title: "Recent tips" }, listTips, tipRow);

export const otherTransfers = () => pagedCard({
  title: "Other transfers",
  lead: "These moved money, but are not counted as tips. A refund has to come from your own wallet.",
}, listReceipts, receiptRow);
