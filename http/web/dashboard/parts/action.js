import { h } from "../../shared/dom.js";
import { toast } from "./toast.js";
import { refusalWords } from "./words.js";

/**
 * A button that runs asynchronous work. It ignores clicks while the work runs, and shows a failure as a toast.
 * @param {string} label
 * @param {() => unknown} work
 * @param {{look?: string, subject?: string}} options `subject` tells a screen reader which row the button is in
 */
export function action(label, work, { look = "button compact", subject } = {}) {
  const element = h("button", { type: "button", class: look, "aria-label": subject ? `${label} ${subject}` : null, onclick }, label);
  async function onclick() {
    if (element.ariaDisabled) return;
    element.ariaDisabled = "true";
    try {
      await work();
    } catch (error) {
      const { title, detail } = refusalWords(error);
      if (element.isConnected) toast(`${title}. ${detail}`, "alert");
    } finally {
      element.ariaDisabled = null;
    }
  }
  return element;
}
