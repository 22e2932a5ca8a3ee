import { fill, h } from "./dom.js";

/** @import { Child } from "./dom.js" */
/** @typedef {{title: string, detail: string}} Words What went wrong, and what to do about it. */

const drawings = {
  alert: "M12 8v5m0 3.5v.01M21 12a9 9 0 1 1-18 0 9 9 0 0 1 18 0",
  check: "m5 12.5 4.5 4.5L19 7.5",
  clock: "M12 7v5l3 2m6-2a9 9 0 1 1-18 0 9 9 0 0 1 18 0",
  close: "M6 6l12 12M18 6 6 18",
  wallet: "M17 8V5H6a2 2 0 0 0-2 2v10a2 2 0 0 0 2 2h14V9H6a2 2 0 0 1-2-2m12 7h.01",
};

/** @param {keyof typeof drawings} name */
export function icon(name) {
  const namespace = "http://www.w3.org/2000/svg";
  const svg = document.createElementNS(namespace, "svg");
  svg.setAttribute("class", "icon");
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("aria-hidden", "true");
  svg.appendChild(document.createElementNS(namespace, "path")).setAttribute("d", drawings[name]);
  return svg;
}

export const spinner = () => h("span", { class: "spinner", "aria-hidden": "true" });

/**
 * @param {string} label
 * @param {() => unknown} onclick
 * @param {string} look its classes
 */
export const button = (label, onclick, look = "button") => h("button", { type: "button", class: look, onclick }, label);

/** A place for a failure, which screen readers announce. It takes no room while it is empty. */
export function notice() {
  const element = h("div", { class: "notice", role: "alert" });
  return {
    element,
    /** @param {Words | null} words */
    show: (words) => fill(element, words && h("strong", {}, words.title), words?.detail),
  };
}

/** @param {Record<string, Child>} values by their names; absent ones are left out */
export function facts(values) {
  const rows = Object.entries(values).flatMap(([name, value]) => (value ? [h("dt", {}, name), h("dd", {}, value)] : []));
  return h("dl", { class: "facts" }, ...rows);
}
