// Which Solana network the service is on. On devnet, a banner is shown above every screen.
import { byId } from "../shared/dom.js";

/** @typedef {"mainnet" | "devnet"} Network */

/** @type {Network | null} null until the service has reached an RPC server */
export let network = null;

export function showTitle() {
  document.title = [document.querySelector("h1")?.textContent, `Tip Stack${network === "devnet" ? " (devnet)" : ""}`].filter(Boolean).join(" · ");
}

/** @param {Network} reported */
export function setNetwork(reported) {
  network = reported;
  byId("devnet").hidden = network !== "devnet";
  showTitle();
}
