import { button } from "../../shared/components.js";
import { h } from "../../shared/dom.js";
import { toast } from "./toast.js";

/**
 * Text with a button that copies it.
 * @param {string} noun what the text is
 * @param {string} text
 * @param {{look?: string}} options
 */
export function copyable(noun, text, { look = "" } = {}) {
  const code = h("code", { class: "mono" }, text);
  async function copy() {
    try {
      await navigator.clipboard.writeText(code.textContent ?? "");
    } catch {
      // Over plain http there is no clipboard, only the selection.
      getSelection()?.selectAllChildren(code);
      if (!document.execCommand("copy")) return toast(`The ${noun} is selected. Copy it with your keyboard.`, "alert");
    }
    toast(`The ${noun} is on your clipboard.`);
  }
  return { code, element: h("div", { class: "copyable" }, code, button(`Copy ${noun}`, copy, `button compact ${look}`)) };
}
