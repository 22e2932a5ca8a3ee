import { fill, h } from "../../shared/dom.js";
import { card } from "../parts/blocks.js";

/** @import { Look } from "./snippet.js" */

/**
 * A preview of the tip button and the checkout. The button is the real one, which widget.js mounts as on any site.
 * The checkout below it is the real page too, but takes no input.
 * @param {string} creatorId
 */
export function preview(creatorId) {
  const stage = h("div", { class: "stage" });
  let look = { theme: "", color: "" };

  // A new frame each time, because a frame that navigates adds to the browser's history.
  function reload() {
    const frame = h("iframe", { title: "Your checkout", src: `/checkout/${creatorId}?${new URLSearchParams(look)}` });
    stage.dataset.look = look.theme;
    fill(stage,
      h("div", { "data-tipstack-id": creatorId, "data-tipstack-theme": look.theme, "data-tipstack-color": look.color }),
      h("div", { class: "miniature", inert: true }, frame));
    frame.addEventListener("load", () => {
      const height = frame.contentDocument?.querySelector("main")?.offsetHeight;
      if (height) stage.style.setProperty("--height", `${height + 1}px`);
    });
  }

  /** @param {Look} chosen */
  function show(chosen) {
    look = chosen;
    reload();
  }

  const element = card({ title: "Live preview", lead: "This is your real button. Try it." }, stage);
  element.classList.add("preview");
  return { element, show, reload };
}
