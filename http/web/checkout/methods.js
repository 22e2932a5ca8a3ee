import { button, icon, notice, spinner } from "../shared/components.js";
import { fill, h } from "../shared/dom.js";
import { dollars } from "../shared/money.js";
import { config, parameters } from "./config.js";
import { framed } from "./parent.js";
import { walletsWith } from "../shared/wallets.js";

/** @import { Words } from "../shared/components.js" */
/** @import { Bill } from "./config.js" */
/** @import { Payment } from "./payment.js" */
/** @import { Wallet } from "../shared/wallets.js" */

/**
 * Shows what is due, and the ways to pay it. `refresh` touches only what has changed, so that the
 * focus stays and screen readers do not repeat themselves.
 * @param {Payment} payment
 * @param {() => void} chooseAgain
 */
export function paymentMethods(payment, chooseAgain) {
  const { bill } = payment;
  const change = button("Change", () => payment.activity || chooseAgain(), "link");
  const choices = h("div", { class: "stack" });
  const missing = noWallet(bill);
  const failure = notice();
  const progress = h("span", { role: "status" });
  /** @type {Map<Wallet, HTMLElement>} */
  const buttons = new Map();
  /** @type {Words | null} */
  let shownFailure = null;

  function refresh() {
    const wallets = new Set(walletsWith("solana:signAndSendTransaction"));
    for (const [wallet, element] of buttons) {
      if (!wallets.has(wallet) && buttons.delete(wallet)) element.remove();
    }
    for (const wallet of wallets) {
      if (!buttons.has(wallet)) buttons.set(wallet, choices.appendChild(walletButton(wallet, payment)));
    }
    missing.hidden = wallets.size > 0;
    choices.hidden = wallets.size === 0;
    for (const control of [change, ...buttons.values()]) control.ariaDisabled = payment.activity ? "true" : null;
    if (shownFailure !== payment.failure) failure.show((shownFailure = payment.failure));
    const words = payment.activity || (payment.unreachable ? "Connection lost. Trying again…" : "Waiting for the transfer");
    if (progress.textContent !== words) fill(progress, words);
  }

  const element = h("section", { class: "stack", tabindex: -1, "aria-labelledby": "total" },
    h("div", { class: "panel stack" },
      h("div", { class: "spread" },
        h("h2", { class: "total", id: "total" }, dollars(bill.amountUsdc), h("span", { class: "muted" }, ` in ${bill.tokenSymbol}`)),
        !bill.destination && change),
      bill.message && h("p", { class: "quote" }, "“", h("bdi", {}, bill.message), "”"),
      bill.destination && h("div", {},
        h("p", { class: "muted small" }, "To this address"),
        h("p", { class: "mono destination" }, bill.destination),
        h("p", { class: "muted small" }, "Check it: a payout cannot be undone."))),
    failure.element,
    choices,
    missing,
    h("div", { class: "stack phone" },
      h("p", { class: "divider muted small" }, "or scan with a phone wallet"),
      h("img", { class: "qr", src: `/pay/${bill.intentId}/qr.svg`, width: 180, height: 180, alt: "QR code for Solana Pay" }),
      h("a", { href: bill.payUrl, target: "_blank" }, "Open in a wallet app")),
    h("p", { class: "progress" }, spinner(), progress));
  return { element, refresh };
}

/**
 * @param {Wallet} wallet
 * @param {Payment} payment
 */
function walletButton(wallet, payment) {
  return h("button", { type: "button", class: "button primary", onclick: () => payment.payWith(wallet) },
    /^data:image\//.test(wallet.icon) ? h("img", { class: "wallet-icon", src: wallet.icon, alt: "" }) : icon("wallet"),
    `${payment.bill.destination ? "Sign" : "Pay"} with ${wallet.name}`);
}

/**
 * Some wallets stay out of frames. A frame goes on watching what is paid in the new tab.
 * @param {Bill} bill
 */
function noWallet(bill) {
  const look = new URLSearchParams({ theme: config.theme, color: parameters.get("color") ?? "" });
  return h("div", { class: "no-wallet" },
    icon("wallet"),
    h("div", {},
      h("strong", {}, "No wallet found in this browser"),
      h("p", { class: "muted" },
        "Add a Solana wallet such as Phantom or Solflare. ",
        framed && h("span", {}, "Have one? ", h("a", { href: `${bill.checkoutUrl}&${look}`, target: "_blank" }, "Try in a new tab"), "."))));
}
