import { button, icon, notice, spinner } from "../shared/components.js";
import { h, setText } from "../shared/dom.js";
import { dollars, tokens } from "../shared/money.js";
import { continued } from "./config.js";
import { appButtons, onPhone, newWindowLink, solanaPay } from "./elsewhere.js";
import { embedded, inWidget } from "./parent.js";
import { payers } from "./wallets.js";

/** @import { Words } from "../shared/components.js" */
/** @import { Payment } from "./payment.js" */

/**
 * Shows the amount to pay, and the ways to pay it. `refresh` updates only what has changed, so that the keyboard
 * focus stays in place and screen readers do not repeat themselves.
 * @param {Payment} payment
 * @param {() => void} chooseAgain
 */
export function paymentMethods(payment, chooseAgain) {
  const { bill } = payment;
  const change = button("Change", () => payment.activity || chooseAgain(), "link");
  const quote = h("p", { class: "muted small", "aria-live": "polite" });
  const shortfall = h("p", { class: "caution", role: "status" });
  const choices = h("div", { class: "stack" });
  const withoutWallet = onPhone ? appButtons(payment) : noWallet(payment);
  const otherWallet = h("p", { class: "aside muted small" }, "Wallet not listed? ", newWindowLink(payment, ""));
  const failure = notice();
  const progress = h("span", { role: "status" });
  const busy = h("p", { class: "progress" }, spinner(), progress);
  const scan = solanaPay(payment);
  /** @type {Map<string, {element: HTMLElement, label: HTMLElement}>} by the wallet's name */
  const buttons = new Map();
  /** @type {Words | null} */
  let shownFailure = null;

  function refresh() {
    const wallets = payers();
    for (const [name, { element }] of buttons) {
      if (!wallets.has(name) && buttons.delete(name)) element.remove();
    }
    for (const [name, wallet] of wallets) {
      const shown = buttons.get(name) ?? walletButton(name, wallet.icon, payment);
      if (!buttons.has(name)) choices.append(shown.element);
      buttons.set(name, shown);
      setText(shown.label, `${payment.tooSlow === name ? "Try again" : bill.destination ? "Sign" : "Pay"} with ${name}`);
    }
    withoutWallet.hidden = wallets.size > 0;
    choices.hidden = wallets.size === 0;
    otherWallet.hidden = !embedded || (wallets.size === 0 && !onPhone);
    for (const control of [change, ...choices.children]) control.ariaDisabled = payment.activity ? "true" : null;
    if (shownFailure !== payment.failure) failure.show((shownFailure = payment.failure));
    setText(quote, quoteWords(payment));
    const { underpaidRaw, tokenSymbol } = payment.bill;
    shortfall.hidden = !underpaidRaw;
    setText(shortfall, underpaidRaw ? `${tokens(underpaidRaw, tokenSymbol)} arrived, which is too little. Parts are not added up: paying now sends the whole amount.` : "");
    setText(progress, payment.activity || (payment.unreachable ? "Connection lost. Trying again…" : ""));
    // The empty element stays in the page. Otherwise screen readers would not announce its first text.
    busy.classList.toggle("unseen", !progress.textContent);
    // While a wallet has the transaction, any other way to pay would be a second payment.
    scan.inert = otherWallet.inert = Boolean(payment.sending) || payment.openElsewhere;
  }

  const element = h("section", { class: "stack", tabindex: -1, "aria-labelledby": "total" },
    h("div", { class: "panel stack" },
      h("div", { class: "spread" },
        h("h2", { class: "total", id: "total" }, dollars(bill.amountUsdc), h("span", { class: "muted" }, ` in ${bill.tokenSymbol}`)),
        !bill.destination && !continued && change),
      bill.tokenSymbol === "SOL" && quote,
      bill.message && h("p", { class: "quote" }, "“", h("bdi", {}, bill.message), "”"),
      bill.name && h("p", { class: "quote" }, "From ", h("bdi", {}, bill.name)),
      bill.public && (bill.name || bill.message) && h("p", { class: "muted small" }, "Your name and message will be public."),
      bill.destination && h("div", {},
        h("p", { class: "muted small" }, "To this address"),
        h("p", { class: "mono destination" }, bill.destination),
        h("p", { class: "muted small" }, "Check it: a payout cannot be undone."))),
    shortfall,
    failure.element,
    choices,
    withoutWallet,
    busy,
    otherWallet,
    scan);
  return { element, refresh };
}

/** @param {Payment} payment */
function quoteWords({ bill, earlierQuote }) {
  if (bill.amountRaw === null) return "At today’s price";
  const amount = tokens(bill.amountRaw, "SOL");
  return earlierQuote === null ? `Quoted at ${amount}` : `New quote: ${amount}. It was ${tokens(earlierQuote, "SOL")}.`;
}

/**
 * @param {string} name
 * @param {string} picture
 * @param {Payment} payment
 */
function walletButton(name, picture, payment) {
  const label = h("span");
  function onclick() {
    const payer = payers().get(name);
    if (payer) void payment.payWith(payer);
  }
  const element = h("button", { type: "button", class: "button primary", onclick },
    /^data:image\//.test(picture) ? h("img", { class: "wallet-icon", src: picture, alt: "" }) : icon("wallet"),
    label);
  return { element, label };
}

/**
 * What to show when no wallet was found. In a frame without the widget, the browser may still have a wallet that
 * the frame cannot see.
 * @param {Payment} payment
 */
function noWallet(payment) {
  if (embedded && !inWidget) {
    return h("div", { class: "stack" }, newWindowLink(payment, "button primary"), h("p", { class: "aside muted small" }, "Wallets such as Phantom need a window of their own."));
  }
  return h("div", { class: "no-wallet" },
    icon("wallet"),
    h("div", {},
      h("strong", {}, "No wallet found in this browser"),
      h("p", { class: "muted" }, "Add a Solana wallet such as Phantom or Solflare. ", embedded && h("span", {}, "Have one? ", newWindowLink(payment, ""), "."))));
}
