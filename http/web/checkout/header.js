import { icon } from "../shared/components.js";
import { h } from "../shared/dom.js";
import { config } from "./config.js";
import { askToClose, framed } from "./parent.js";

/** Says who is paid, and names the browser's tab after that. */
export function header() {
  const { creatorName, creatorAddress } = config;
  const payout = Boolean(config.intent?.destination);
  const title = payout ? "Sign your payout" : creatorName ? `Tip ${creatorName}` : "Send a tip";
  document.title = title;
  const initial = /[\p{L}\p{N}]/u.exec(creatorName)?.[0].toUpperCase();
  return h("header", {},
    h("span", { class: "avatar", "aria-hidden": "true" }, (!payout && initial) || icon("wallet")),
    h("div", {},
      h("h1", {}, title),
      creatorAddress && h("p", { class: "muted small" }, `${payout ? "From your" : "To"} wallet ${creatorAddress}`)),
    framed && h("button", { type: "button", class: "button quiet", "aria-label": "Close", onclick: askToClose }, icon("close")));
}
