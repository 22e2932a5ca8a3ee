import { button } from "../../shared/components.js";
import { h } from "../../shared/dom.js";
import { form } from "./form.js";

/** @import { Child } from "../../shared/dom.js" */
/** @import { Values } from "./form.js" */

/**
 * Asks before doing something, and stays open while that is refused. Without a field to fill in,
 * the focus starts on Cancel.
 * @param {object} question
 * @param {string} question.title
 * @param {string} question.detail
 * @param {string} question.submit
 * @param {(values: Values) => unknown} question.send
 * @param {"primary" | "danger"} [question.look]
 * @param {...Child} fields
 * @returns {Promise<boolean>} whether it was done
 */
export function ask({ title, detail, submit, send, look = "danger" }, ...fields) {
  const cancel = button("Cancel", () => dialog.close());
  /** @type {Promise<unknown> | undefined} */
  let sending;
  /** @type {HTMLDialogElement} */
  const dialog = h("dialog", { class: "card", "aria-labelledby": "dialog-title", "aria-describedby": "dialog-detail" },
    h("h2", { id: "dialog-title" }, title),
    h("p", { class: "muted", id: "dialog-detail" }, detail),
    form({ submit, look, other: cancel, send: (values) => (sending = Promise.resolve(send(values)).then(() => dialog.close())) }, ...fields));
  document.body.append(dialog);
  dialog.showModal();
  ([...dialog.querySelectorAll("input")].find((input) => !input.hidden) ?? cancel).focus();
  return new Promise((resolve) => dialog.addEventListener("close", () => {
    dialog.remove();
    // Closing does not call back a request that is on its way.
    resolve(sending?.then(() => true, () => false) ?? false);
  }));
}

export function closeDialogs() {
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
}
