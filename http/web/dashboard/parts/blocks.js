// The building blocks of the screens: cards, rows, badges and figures.
import { icon } from "../../shared/components.js";
import { h } from "../../shared/dom.js";

/** @import { IconName } from "../../shared/components.js" */
/** @import { Child } from "../../shared/dom.js" */

/** @type {(head: {title: string, lead?: string, aside?: Child}, ...content: Child[]) => HTMLElement} */
export const card = ({ title, lead, aside }, ...content) =>
  h("section", { class: "card section", "aria-label": title },
    h("div", { class: "head" }, h("div", {}, h("h2", {}, title), lead && h("p", { class: "muted" }, lead)), aside),
    ...content);

/** @type {(picture: IconName, title: string, detail: string, next?: Child) => HTMLElement} */
export const empty = (picture, title, detail, next) =>
  h("div", { class: "empty" }, h("span", { class: "disc" }, icon(picture)), h("strong", {}, title), h("p", { class: "muted" }, detail), next);

/** @param {HTMLElement[]} items */
export const rows = (items) => h("ul", { class: "rows" }, ...items);

/** @type {(parts: {start?: Child, title: Child[], quote?: string | null, remark?: Child, notes?: Child[], end?: Child}) => HTMLElement} */
export const row = ({ start, title, quote, remark, notes = [], end }) =>
  h("li", {},
    start,
    h("div", { class: "what" },
      h("p", { class: "name" }, ...title),
      quote && h("p", { class: "quote" }, h("bdi", {}, quote)),
      remark && h("p", { class: "remark small" }, remark),
      notes.length > 0 && h("p", { class: "notes muted small" }, ...notes.map((note) => note && h("span", {}, note)))),
    end);

/** @type {(text: string, tone?: "" | "good" | "accent" | "warn") => HTMLElement} */
export const badge = (text, tone = "") => h("span", { class: `badge ${tone}` }, text);

/** @param {string} text */
export const mono = (text) => h("span", { class: "mono" }, text);

/** @param {Record<string, string>} values by their names */
export const figures = (values) =>
  h("dl", { class: "figures" }, ...Object.entries(values).map(([name, value]) => h("div", { class: "card" }, h("dt", {}, name), h("dd", {}, value))));
