import { button } from "../../shared/components.js";
import { h } from "../../shared/dom.js";
import { form } from "./form.js";

/** @import { Child } from "../../shared/dom.js" */
/** @import { Values } from "./form.js" */

let dialogsMade = 0;

/**
 * Opens a modal dialog, on top of any dialog that is already open.
 * @param {string} title
 * @param {string} detail
 * @param {HTMLElement} content
 */
export function modal(title, detail, content) {
  const id = `dialog-${++dialogsMade}`;
  const dialog = h("dialog", { class: "card", "aria-labelledby": `${id}-title`, "aria-describedby": `${id}-detail` },
    h("h2", { id: `${id}-title` }, title), h("p", { class: "muted", id: `${id}-detail` }, detail), content);
  document.body.append(dialog);
  dialog.showModal();
  return { dialog, closed: new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.remove()))) };
}

/**
 * A dialog that asks for confirmation and then calls `send`. It stays open if `send` fails. If there is no field
 * to fill in, the focus starts on Cancel.
 * @param {object} question
 * @param {string} question.title
 * @param {string} question.detail
 * @param {string} question.submit
 * @param {(values: Values) => unknown} question.send
 * @param {"primary" | "danger"} [question.look]
 * @param {...Child} fields
 * @returns {Promise<boolean>} whether `send` succeeded
 */
export async function ask({ title, detail, submit, send, look = "danger" }, ...fields) {
  const cancel = button("Cancel", () => dialog.close());
  /** @type {Promise<unknown> | undefined} */
  let sending;
  /** @type {ReturnType<typeof modal>} */
  const { dialog, closed } = modal(title, detail,
    form({ submit, look, other: cancel, send: (values) => (sending = Promise.resolve(send(values)).then(() => dialog.close())) }, ...fields));
  ([...dialog.querySelectorAll("input")].find((input) => !input.hidden) ?? cancel).focus();
  await closed;
  // Closing the dialog does not cancel a request that was already sent, so wait for its result.
  return sending?.then(() => true, () => false) ?? false;
}

export function closeDialogs() {
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
}
