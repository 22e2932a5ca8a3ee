// The layout around a screen: with navigation for a signed-in creator, and without for a visitor.
import { button, icon } from "../shared/components.js";
import { fill, h } from "../shared/dom.js";
import { action } from "./parts/action.js";
import { paymentProblems } from "./screens/problems.js";
import { recoveryWarning } from "./screens/protection.js";
import { ownershipReminder } from "./screens/reclaim.js";
import { api, forgetUser, session } from "./session.js";
import { switchTheme } from "./theme.js";

/** @import { IconName } from "../shared/components.js" */
/** @import { User } from "./session.js" */
/**
 * @typedef {object} Page
 * @property {string} path
 * @property {string} title
 * @property {string} lead
 * @property {IconName} [icon] a page without one is not in the menu
 * @property {(user: User, left: AbortSignal) => HTMLElement[]} draw `left` is aborted when the user leaves the page
 */

const identity = h("div", { class: "identity" });

export function showIdentity() {
  fill(identity, h("strong", { dir: "auto" }, session.user?.name), h("span", { class: "muted small" }, session.user?.email));
}

// Built once, so that changing screens does not fetch the logo again.
const brand = h("a", { class: "brand", href: "#/" }, h("img", { src: "/assets/icon.svg", alt: "", width: 28, height: 28 }), "Tip Stack");

const themeSwitch = () =>
  h("button", { type: "button", class: "button quiet", title: "Switch between dark and light", onclick: switchTheme }, icon("moon"));

async function signOut() {
  await api("POST", "/auth/logout");
  history.replaceState(null, "", "#/signin");
  forgetUser("");
}

/** @param {HTMLElement} content */
export const visitorLayout = (content) =>
  h("div", { class: "visitor-layout" }, h("header", { class: "masthead" }, brand, themeSwitch()), h("main", { class: "card" }, content));

/** @type {(pages: Page[], current: Page, user: User, left: AbortSignal) => HTMLElement} */
export function shell(pages, current, user, left) {
  const heading = h("h1", { tabindex: -1 }, current.title);
  /** @type {HTMLButtonElement} */
  const opener = h("button", {
    type: "button", class: "button quiet opener", "aria-label": "Menu", "aria-expanded": "false", "aria-controls": "menu",
    onclick: () => (opener.ariaExpanded = String(opener.ariaExpanded !== "true")),
  }, icon("menu"));
  /** @param {Event} event */
  function closeOnEscape(event) {
    if (/** @type {KeyboardEvent} */ (event).key !== "Escape" || opener.ariaExpanded !== "true") return;
    opener.ariaExpanded = "false";
    opener.focus();
  }
  const links = pages.map((page) => page.icon &&
    h("a", { class: "entry", href: page.path, "aria-current": page === current && "page" }, icon(page.icon), page.title));
  const leave = action("Sign out", signOut, { look: "entry" });
  leave.prepend(icon("leave"));
  showIdentity();
  return h("div", { class: "shell" },
    h("header", { class: "sidebar", onkeydown: closeOnEscape },
      button("Skip to the content", () => heading.focus(), "button skip"),
      h("div", { class: "masthead" }, brand, themeSwitch(), opener),
      h("div", { class: "menu", id: "menu" },
        h("nav", { "aria-label": "Dashboard", onclick: () => (opener.ariaExpanded = "false") }, ...links),
        h("div", { class: "account" }, identity, leave))),
    h("main", { class: "page" }, h("div", { class: "title" }, heading, h("p", { class: "muted" }, current.lead)),
      recoveryWarning(), ownershipReminder(user), paymentProblems(), ...current.draw(user, left)));
}
