import { button } from "../../shared/components.js";
import { fill, h } from "../../shared/dom.js";
import { failureNotice } from "./failure.js";

/** @import { Child } from "../../shared/dom.js" */

/**
 * A part of a screen that shows what it loads: a placeholder first, and a way to try again if that
 * fails. While it loads again the old content stays, and only the latest load is drawn.
 * @template Data
 * @param {() => Promise<Data>} load
 * @param {(data: Data) => Child | Child[]} draw
 */
export function region(load, draw) {
  const element = h("div", { class: "region", tabindex: -1 },
    h("div", { class: "skeleton", role: "status" }, h("span", { class: "unseen" }, "Loading…")));
  let latest = 0;

  /** @param {unknown} error */
  function failed(error) {
    const failure = failureNotice();
    failure.explain(error);
    return h("div", { class: "failed" }, failure.element, button("Try again", reload, "button compact"));
  }

  async function reload() {
    const mine = ++latest;
    element.ariaBusy = "true";
    const content = await load().then((data) => () => draw(data), (error) => () => failed(error));
    if (mine !== latest) return;
    const hadFocus = element.contains(document.activeElement);
    fill(element, ...[content()].flat());
    element.ariaBusy = null;
    if (hadFocus) element.focus({ preventScroll: true });
  }

  reload();
  return { element, reload };
}
