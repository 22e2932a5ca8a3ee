import { icon } from "../../shared/components.js";
import { byId, fill, h } from "../../shared/dom.js";

/**
 * Shows a message about a success or a failure for a few seconds.
 * @param {string} text
 * @param {"check" | "alert"} outcome
 */
export function toast(text, outcome = "check") {
  const element = h("p", { class: `toast ${outcome}` }, icon(outcome), text);
  fill(byId("toasts"), element);
  setTimeout(() => element.remove(), outcome === "check" ? 4000 : 10_000);
}
