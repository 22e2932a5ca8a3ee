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
  let drawn = "";

  /** @param {unknown} error */
  function failed(error) {
    const failure = failureNotice();
    failure.explain(error);
    return h("div", { class: "failed" }, failure.element, button("Try again", reload, "button compact"));
  }

  /** @param {() => Child | Child[]} content may reuse elements, which then keep the focus */
  function show(content) {
    const focus = document.activeElement;
    const hadFocus = focus instanceof HTMLElement && element.contains(focus);
    fill(element, ...[content()].flat());
    if (hadFocus) (focus.isConnected ? focus : element).focus({ preventScroll: true });
  }

  async function replace() {
    const mine = ++latest;
    element.ariaBusy = "true";
    const [content, json] = await load().then(
      (data) => /** @type {const} */ ([() => draw(data), JSON.stringify(data)]),
      (error) => /** @type {const} */ ([() => failed(error), ""]));
    if (mine !== latest) return;
    drawn = json;
    show(content);
    element.ariaBusy = null;
  }

  const reload = () => (loading = replace());

  /** Loads unnoticed, and draws only what differs. If that fails it rejects, and the content stays. */
  async function refresh() {
    await loading;
    const mine = latest;
    const data = await load();
    const json = JSON.stringify(data);
    if (mine !== latest || json === drawn) return;
    drawn = json;
    show(() => draw(data));
  }

  let loading = replace();
  return { element, reload, refresh };
}
