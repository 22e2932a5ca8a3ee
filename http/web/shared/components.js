import { fill, h, svg } from "./dom.js";

/** @import { Child } from "./dom.js" */
/** @typedef {{title: string, detail: string}} Words What went wrong, and what to do about it. */

const drawings = {
  alert: "M12 8v5m0 3.5v.01M21 12a9 9 0 1 1-18 0 9 9 0 0 1 18 0",
  bell: "M6 16v-5a6 6 0 0 1 12 0v5l2 2H4zm4 5h4",
  chart: "M4 4v16h16M9 16v-4m4.5 4V7m4.5 9v-6",
  check: "m5 12.5 4.5 4.5L19 7.5",
  clock: "M12 7v5l3 2m6-2a9 9 0 1 1-18 0 9 9 0 0 1 18 0",
  close: "M6 6l12 12M18 6 6 18",
  code: "m8 7-5 5 5 5m8-10 5 5-5 5M13.5 5l-3 14",
  globe: "M3 12h18M12 3c-5 5-5 13 0 18 5-5 5-13 0-18m9 9a9 9 0 1 1-18 0 9 9 0 0 1 18 0",
  heart: "m12 20-7.4-7.4A5.1 5.1 0 0 1 12 5.6a5.1 5.1 0 0 1 7.4 7z",
  key: "m11 13 9-9m-3 3 3 3m-8 6a4 4 0 1 1-8 0 4 4 0 0 1 8 0",
  leave: "M10 4H5v16h5m5-12 4 4-4 4m4-4H10",
  menu: "M4 7h16M4 12h16M4 17h16",
  moon: "M20 14.5A8.5 8.5 0 1 1 9.5 4 7.5 7.5 0 0 0 20 14.5",
  person: "M5 20c1-7 13-7 14 0M16 7.5a4 4 0 1 1-8 0 4 4 0 0 1 8 0",
  shield: "M12 3 4.5 6v6c0 4.5 3.5 7.5 7.5 9 4-1.5 7.5-4.5 7.5-9V6z",
  wallet: "M17 8V5H6a2 2 0 0 0-2 2v10a2 2 0 0 0 2 2h14V9H6a2 2 0 0 1-2-2m12 7h.01",
};

/** @typedef {keyof typeof drawings} IconName */

/** @param {IconName} name */
export const icon = (name) => svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: drawings[name] }));

export const spinner = () => h("span", { class: "spinner", "aria-hidden": "true" });

/**
 * @param {string} label
 * @param {() => unknown} onclick
 * @param {string} look the CSS classes
 */
export const button = (label, onclick, look = "button") => h("button", { type: "button", class: look, onclick }, label);

/** An element that shows a failure, which screen readers announce. It takes no space while it is empty. */
export function notice() {
  const element = h("div", { class: "notice", role: "alert" });
  return {
    element,
    /** @param {Words | null} words */
    show: (words) => fill(element, words && h("strong", {}, words.title), words?.detail),
  };
}

/**
 * A list of labels and values.
 * @param {Record<string, Child>} values by label; empty values are left out
 */
export function facts(values) {
  const rows = Object.entries(values).flatMap(([name, value]) => (value ? [h("dt", {}, name), h("dd", {}, value)] : []));
  return h("dl", { class: "facts" }, ...rows);
}
