// The ways to pay in another window or app. This page keeps polling the intent, so it still sees the payment.
import { icon } from "../shared/components.js";
import { h } from "../shared/dom.js";
import { config, parameters } from "./config.js";

/** @import { Bill } from "./config.js" */
/** @import { Payment } from "./payment.js" */

// Use the screen's width and not the window's, because a frame on a desktop is as narrow as a phone.
export const onPhone = matchMedia("(pointer: coarse)").matches || screen.width < 600;

/** Links that open a page in the wallet app's own browser. */
const walletApps = { Phantom: "https://phantom.app/ul/browse/", Solflare: "https://solflare.com/ul/v1/browse/" };

/**
 * The URL at which another window continues this payment.
 * @param {Bill} bill
 */
const continueUrl = (bill) => `${bill.checkoutUrl}&${new URLSearchParams({ theme: config.theme, color: parameters.get("color") ?? "", continued: "1" })}`;

/** @type {(payment: Payment, href: string, look: string, ...label: (Node | string)[]) => HTMLElement} */
const externalLink = (payment, href, look, ...label) => h("a", { class: look, href, target: "_blank", onclick: () => payment.handOver() }, ...label);

/** @param {Payment} payment */
export function appButtons(payment) {
  const page = `${encodeURIComponent(continueUrl(payment.bill))}?ref=${encodeURIComponent(location.origin)}`;
  return h("div", { class: "stack" },
    ...Object.entries(walletApps).map(([name, browse]) => externalLink(payment, browse + page, "button primary", icon("wallet"), `Open in ${name}`)));
}

/**
 * A link that opens the checkout in a new window, for wallets that do not work inside frames.
 * @param {Payment} payment
 * @param {string} look
 */
export const newWindowLink = (payment, look) => externalLink(payment, continueUrl(payment.bill), look, "Continue in a new window");

/**
 * The Solana Pay QR code. A phone wallet sends on whichever network it is set to, and a SOL transfer is valid on
 * every network. So unless the service is on mainnet, the code for SOL is behind a warning.
 * @param {Payment} payment
 */
export function solanaPay(payment) {
  const { intentId, payUrl, tokenSymbol, network } = payment.bill;
  const code = h("div", { class: "stack scan" },
    h("img", { class: "qr", src: `/pay/${intentId}/qr.svg`, width: 180, height: 180, alt: "QR code for Solana Pay" }),
    externalLink(payment, payUrl, "", "Open in a wallet app"),
    h("p", { class: "aside muted small" }, payUrl.startsWith("solana:https") ? "This page updates when you have paid." : "Phone wallets refuse this code, since the service is not on https."));
  const risky = tokenSymbol === "SOL" && network !== "mainnet";
  return h("div", { class: "stack solana-pay" },
    h("p", { class: "divider muted small" }, onPhone ? "or scan from another phone" : "or scan with a phone wallet"),
    risky && h("p", { class: "caution" },
      h("strong", {}, "The QR code can move real SOL"),
      network ? "A wallet on mainnet would send real money. Set yours to devnet first." : "The service does not know yet whether it is on a test network."),
    risky ? h("details", {}, h("summary", { class: "link" }, "Show the QR code anyway"), code) : code);
}
