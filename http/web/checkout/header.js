import { icon } from "../shared/components.js";
import { h } from "../shared/dom.js";
import { config } from "./config.js";
import { askToClose, embedded, inPage } from "./parent.js";

/** @import { Network } from "./config.js" */

/** The header, which says who is paid and on which network. It also sets the title of the browser's tab. */
export function header() {
  const { creatorName, creatorAddress } = config;
  const payout = Boolean(config.intent?.destination);
  const title = payout ? "Sign your payout" : creatorName && !inPage ? `Tip ${creatorName}` : "Send a tip";
  const initial = /[\p{L}\p{N}]/u.exec(creatorName)?.[0].toUpperCase();
  const element = h("header", {},
    !inPage && h("span", { class: "avatar", "aria-hidden": "true" }, (!payout && initial) || icon("wallet")),
    h("div", {},
      h(inPage ? "h2" : "h1", {}, title),
      creatorAddress && h("p", { class: "muted small" }, `${payout ? "From your" : "To"} wallet ${creatorAddress}`)),
    embedded && h("button", { type: "button", class: "button quiet", "aria-label": "Close", onclick: askToClose }, icon("close")));
  const banner = h("p", { class: "caution devnet", hidden: true }, h("strong", {}, "Devnet"), "A test network, with no real money");

  /** @param {Network} network which the service may learn only after the page has loaded */
  function mark(network) {
    banner.hidden = network !== "devnet";
    document.title = banner.hidden ? title : `${title} (devnet)`;
  }
  return { element, banner, mark };
}
