import { button } from "../../shared/components.js";
import { fill, h } from "../../shared/dom.js";
import { failureNotice } from "./failure.js";

/** @import { Child } from "../../shared/dom.js" */

/**
 * A part of a screen that loads its own data. It shows a placeholder first, and a "Try again" button if loading
 * fails. During a reload the old content stays, and only the result of the latest load is drawn.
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
    const thisLoad = ++latest;
    element.ariaBusy = "true";
    const [content, json] = await load().then(
      (data) => /** @type {const} */ ([() => draw(data), JSON.stringify(data)]),
      (error) => /** @type {const} */ ([() => failed(error), ""]));
    if (thisLoad !== latest) return;
    drawn = json;
    show(content);
    element.ariaBusy = null;
  }

  const reload = () => (loading = replace());

  /**
   * Loads in the background, and redraws only if the data has changed. On failure it rejects, and the content
   * stays.
   */
  async function refresh() {
    await loading;
    const thisLoad = latest;
    const data = await load();
    const json = JSON.stringify(data);
    if (thisLoad !== latest || json === drawn) return;
    drawn = json;
    show(() => draw(data));
  }

  let loading = replace();
  return { element, reload, refresh };
}
