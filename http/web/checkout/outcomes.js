// The screens on which there is nothing to fill in.
import { button, facts, icon, spinner } from "../shared/components.js";
import { h, setText } from "../shared/dom.js";
import { explorerLink } from "../shared/explorer.js";
import { dollars, tokens } from "../shared/money.js";
import { config, continued } from "./config.js";
import { askToClose, embedded } from "./parent.js";

/** @import { Words } from "../shared/components.js" */
/** @import { Child } from "../shared/dom.js" */
/** @import { Bill } from "./config.js" */
/** @import { Payment } from "./payment.js" */

/** @type {(emblem: Element, words: Words, ...rest: Child[]) => HTMLElement} */
const outcome = (emblem, { title, detail }, ...rest) =>
  h("section", { class: "stack outcome", tabindex: -1, "aria-labelledby": "title", "aria-describedby": "detail" },
    emblem,
    h("div", { class: "stack" }, h("h2", { id: "title" }, title), h("p", { class: "muted", id: "detail" }, detail)),
    ...rest);

/** @type {(picture: Element, look?: string) => HTMLElement} */
const emblem = (picture, look = "") => h("span", { class: `emblem ${look}` }, picture);

const goBack = (/** @type {string} */ text) => h("p", { class: "muted small" }, text);

/** @param {Payment} payment */
export function confirming(payment) {
  const progress = h("p", { class: "progress", role: "status" });
  const words = { title: "A payment is on its way", detail: "This usually takes under half a minute. Closing this window does not stop it, so there is no need to pay again." };
  const shownAt = Date.now();
  function refresh() {
    const stage = payment.stage === "processing" ? "Seen on the network. Waiting until it is final…" : "Sent. Waiting for the network…";
    const slow = Date.now() - shownAt > 30_000 && "This is taking longer than usual. What your wallet has sent still counts, so do not pay again.";
    setText(progress, payment.unreachable ? "Connection lost. Trying again…" : slow || stage);
  }
  return { element: outcome(emblem(spinner()), words, h("div", { class: "panel" }, progress)), refresh };
}

/**
 * The screen for a wallet that was given a transaction, and did not say whether it sent the transaction.
 * @param {Payment} payment
 */
export function doubtful({ failure }) {
  const words = {
    title: "Checking whether it was sent",
    detail: "Your wallet may have sent the payment, so do not pay again yet. If nothing arrives within two minutes, you can try again here.",
  };
  return { element: outcome(emblem(spinner()), words, failure && h("div", { class: "panel muted small" }, h("p", {}, failure.title), h("p", {}, failure.detail))) };
}

/**
 * The screen for a transfer that may fail in the wallet. The wallet has not been asked to sign.
 * @param {Payment} payment
 */
export function warned(payment) {
  const words = { title: "This wallet may need more SOL", detail: `${payment.warning?.text} Nothing has been paid.` };
  const choices = h("div", { class: "stack" }, button("Try anyway", () => payment.tryAnyway(), "button primary"), button("Go back", () => payment.dismissWarning()));
  return { element: outcome(emblem(icon("alert")), words, choices) };
}

export const resuming = () => ({
  element: outcome(emblem(spinner()), { title: "One moment", detail: "Checking on the payment that you started." }),
});

/**
 * @param {Bill} bill
 * @param {() => void} again
 */
export function receipt(bill, again) {
  const amount = dollars(bill.amountUsdc);
  const words = bill.destination
    ? { title: "Payout sent", detail: `${amount} has reached the address below.` }
    : { title: "Thank you!", detail: `Your ${amount} tip has reached ${config.creatorName}.` };
  const mono = (/** @type {string | null} */ text) => text && h("span", { class: "mono" }, text);
  const details = facts({
    Sent: tokens(bill.amountRaw ?? 0, bill.tokenSymbol),
    To: mono(bill.destination),
    From: bill.name && h("bdi", {}, bill.name),
    Message: bill.message && h("bdi", {}, bill.message),
    Signature: mono(bill.txSignature),
  });
  const explorer = bill.txSignature && h("a", { class: "explorer", href: explorerLink(bill.txSignature, bill.network), target: "_blank" }, "View on Solana Explorer");
  const next = continued ? goBack("You can go back to the page that you came from.") : !bill.destination && button("Send another tip", again);
  const action = embedded ? button("Done", askToClose, "button primary") : next;
  const thanks = !bill.destination && config.thanks && h("blockquote", { class: "thanks", dir: "auto" }, config.thanks);
  return { element: outcome(emblem(icon("check"), "good"), words, thanks, h("div", { class: "panel" }, details), explorer, action) };
}

/**
 * @param {Bill} bill
 * @param {() => void} again
 */
export function expired(bill, again) {
  const words = bill.destination
    ? { title: "This payout has expired", detail: "It was not signed in time. Ask for a new one." }
    : { title: "This tip has expired", detail: "No payment arrived in time. If you have just sent one, it will still count." };
  const next = continued ? goBack("Start again on the page that you came from.") : button("Start again", again, "button primary");
  return { element: outcome(emblem(icon("clock")), words, !bill.destination && next) };
}

/**
 * @param {Words} words
 * @param {[label: string, act: () => void]} [remedy]
 */
export const problem = (words, remedy) => ({
  element: outcome(emblem(icon("alert")), words, remedy && button(...remedy, "button primary")),
});
