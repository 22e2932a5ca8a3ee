import { h } from "../../shared/dom.js";
import { copyable } from "../parts/copy.js";
import { segments } from "../parts/form.js";
import { theme } from "../theme.js";

/** @typedef {{theme: string, color: string}} Look */

const swatches = { Violet: "#6847f5", Blue: "#1d6ff2", Green: "#12a150", Amber: "#f5a524", Pink: "#d6246e" };

/**
 * The embed code, and the choices that go into it.
 * @param {string} creatorId
 * @param {(look: Look) => void} restyled called at the start, and after every change
 */
export function snippet(creatorId, restyled) {
  const look = { theme: theme(), color: swatches.Violet };
  const text = copyable("snippet", "", { look: "primary" });
  /** @type {HTMLInputElement} */
  const picker = h("input", { type: "color", "aria-label": "Another colour", onchange: () => restyle({ color: picker.value }) });
  const presets = Object.entries(swatches).map(([name, color]) => {
    const input = h("input", { type: "radio", name: "colour", value: color, "aria-label": name, onchange: () => restyle({ color }) });
    input.style.color = color;
    return input;
  });

  /** @param {Partial<Look>} change */
  function restyle(change) {
    Object.assign(look, change);
    picker.value = look.color;
    for (const input of presets) input.checked = input.value === look.color;
    picker.classList.toggle("chosen", !presets.some((input) => input.checked));
    text.code.textContent = `<div data-tipstack-id="${creatorId}"\n  data-tipstack-theme="${look.theme}"\n  data-tipstack-color="${look.color}"></div>\n` +
      `<script async src="${location.origin}/widget.js"></script>`;
    restyled(look);
  }

  restyle({});
  return h("div", { class: "region" },
    h("div", { class: "looks" },
      segments("Checkout theme", { dark: "Dark", light: "Light" }, look.theme, (theme) => restyle({ theme })),
      h("div", { class: "swatches", role: "group", "aria-label": "Button colour" }, ...presets, picker)),
    text.element);
}
